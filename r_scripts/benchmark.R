# R's side of the benchmarks. Each task is timed from a data frame in memory.

peak_bytes <- function() {
  1024 * as.numeric(gsub("\\D", "", grep("^VmHWM", readLines("/proc/self/status"), value = TRUE)))
}

blas_path <- function() normalizePath(extSoftVersion()[["BLAS"]])

timed <- function(repeats, work) {
  seconds <- numeric(repeats)
  for (k in seq_len(repeats)) {
    answer <- NULL
    seconds[k] <- system.time(answer <- suppressWarnings(work()))[["elapsed"]]
  }
  list(seconds = median(seconds), peak = peak_bytes(), answer = answer)
}

# Estimates and standard errors of each call, and with `type2` its likelihood ratio tests.
time_fits <- function(calls, table, type2, repeats) {
  where <- call_environment(read_data(table), "d")
  if (type2) loadNamespace("car")
  if (any(grepl("lmer", calls))) loadNamespace("lme4")
  timed(repeats, function() {
    I(unlist(use.names = FALSE, lapply(calls, function(call) {
      fit <- eval(parse_one(call), where)
      c(coef(summary(fit))[, 1:2], if (type2) car::Anova(fit)[["LR Chisq"]])
    })))
  })
}

time_selection <- function(call, table, repeats) {
  where <- call_environment(read_data(table), "d")
  timed(repeats, function() {
    chosen <- eval(bquote(stepAIC(.(parse_one(call)), direction = "both", trace = 0)), where)
    I(chosen$anova$AIC)
  })
}

# The fits alone of one bootstrap replicate, which is less than any script could spend on it.
time_replicate <- function(calls, table, replicates) {
  sets <- read_data(table)
  where <- call_environment(sets, "d")
  calls <- lapply(calls, parse_one)
  result <- timed(3, function() for (k in seq_len(replicates)) {
    where$d <- sets[sample.int(nrow(sets), replace = TRUE), ]
    for (call in calls) eval(call, where)
  })
  replace(result, "seconds", result$seconds / replicates)
}

# The parametric estimates and their standard errors, and then each smooth's edf.
time_additive <- function(call, table) {
  library(mgcv)
  data <- read_data(table)
  where <- call_environment(transform(data, vessel = factor(vessel)), "d")
  result <- timed(1, function() eval(parse_one(call), where))
  fit <- result$answer
  own <- seq_len(fit$nsdf)
  edf <- vapply(fit$smooth, function(one) sum(fit$edf[one$first.para:one$last.para]), 0)
  replace(result, "answer", list(I(unname(c(coef(fit)[own], sqrt(diag(fit$Vp))[own], edf)))))
}

# glmmTMB as it is usually called: the conditional estimates, and then their standard errors.
time_glmmtmb <- function(call, table) {
  library(glmmTMB)
  where <- call_environment(read_data(table), "d")
  timed(1, function() I(c(coef(summary(eval(parse_one(call), where)))$cond[, 1:2])))
}

# pscl as it is usually called: the estimates of both parts, and then their standard errors.
time_pscl <- function(call, table) {
  library(pscl)
  where <- call_environment(read_data(table), "d")
  timed(1, function() {
    fit <- eval(parse_one(call), where)
    I(unname(c(coef(fit), sqrt(diag(vcov(fit))))))
  })
}
