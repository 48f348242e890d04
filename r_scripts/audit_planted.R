# Prints varied summaries of fits to simulated data, and plants one wrong digit in each.
#
#   Rscript audit_planted.R COUNT SEED [others] > cases.json
#
# The fits are GLMs or, with "others", those of audit_planted_others.R.
# For each case it also decides, from R's own knowledge of the fit, whether the error is visible:
# whether the wrong number lies outside all that the other printed numbers allow within their
# rounding. None of this shares code or results with the Python checks.

suppressMessages({
  library(MASS)
  library(jsonlite)
})

simulate_sets <- function() {
  n <- sample(c(40, 150, 600, 3000), 1)
  sets <- data.frame(
    year = sample(1994 + seq_len(sample(3:9, 1)), n, TRUE),
    area = sample(c("north", "south east", "west"), n, TRUE),
    gear = factor(sample(1:3, n, TRUE), ordered = runif(1) < 0.3),
    depth = runif(n, 1, 3) * 10^sample(-2:4, 1),
    hooks = round(runif(n, 500, 3000)),
    trials = sample(2:9, n, TRUE)
  )
  sets$feet <- 3.28 * sets$depth
  mu <- exp(runif(1, 0, 2) + rnorm(10, 0, 0.4)[sets$year - 1994] + 0.5 * (sets$area == "west"))
  sets$count <- rnbinom(n, mu = mu, size = runif(1, 0.7, 6))
  sets$rate <- rgamma(n, 3, 3 / mu) * 10^sample(-1:3, 1)
  sets$present <- rbinom(n, 1, mu / (mu + 2))
  sets$hits <- rbinom(n, sets$trials, mu / (mu + 4))
  if (runif(1) < 0.3) sets$area[1:3] <- NA
  sets
}

MODELS <- c(
  "glm(log(rate) ~ %s, data = sets)",
  "glm(rate ~ %s, gaussian(link = 'log'), sets)",
  "glm(rate ~ %s, gaussian, sets, weights = trials)",
  "glm(present ~ %s, binomial, sets)",
  "glm(count > 1 ~ %s, binomial(link = 'cloglog'), sets)",
  "glm(cbind(hits, trials - hits) ~ %s, binomial, sets)",
  "glm(count ~ %s + offset(log(hooks)), poisson, sets)",
  "glm(count ~ %s, quasipoisson, sets)",
  "glm(rate ~ %s, Gamma(link = 'log'), sets)",
  "glm.nb(count ~ %s + offset(log(hooks)), sets)",
  "glm.nb(count ~ %s, sets)"
)
TERMS <- c(
  "as.factor(year)", "as.factor(year) + area + depth", "as.factor(year) * area",
  "0 + as.factor(year) + gear", "factor(year) + poly(depth, 2) + area:gear",
  "area * depth + feet", "area / gear + log(hooks)", "year + I(depth > median(depth)) * area"
)

# The values that would print as this text.
span <- function(text) {
  if (startsWith(text, "<")) return(c(0, .Machine$double.eps))
  parts <- strsplit(text, "e")[[1]]
  decimals <- nchar(sub("^[^.]*[.]?", "", parts[1]))
  as.numeric(text) + c(-0.5, 0.5) * 10^(if (length(parts) > 1) as.numeric(parts[2]) else 0) / 10^decimals
}

# The range of a function that is monotone in each argument, over the arguments' spans.
over <- function(f, ...) range(do.call(mapply, c(list(f), unname(expand.grid(list(...))))))
overlap <- function(a, b) max(a[1], b[1]) <= min(a[2], b[2])

NUMBER <- "(< ?)?-?[0-9]+[.]?[0-9]*(e[-+][0-9]+)?"
FIELDS <- list(
  "Null deviance" = c("null", "df_null"), "Residual deviance" = c("deviance", "df"),
  "^AIC" = "aic", "Fisher" = "iterations", "^ *Theta" = "theta", "Std. Err.:" = "theta_se",
  "log-likelihood" = "twice"
)

# Every printed number of the results, with its line, its place in the line and its meaning.
sites_in <- function(lines, fit) {
  site <- function(line, kinds) {
    found <- gregexpr(paste0("(?<=[ (])", NUMBER, "(?=[ )]|$)"), lines[line], perl = TRUE)[[1]]
    if (found[1] < 0 || length(found) < length(kinds)) return(NULL)
    keep <- tail(seq_along(found), length(kinds))
    start <- found[keep]
    text <- substring(lines[line], start, start + attr(found, "match.length")[keep] - 1)
    data.frame(line, kind = kinds, start, text)
  }
  rows <- grep("Estimate", lines) + which(!is.na(coef(fit)))
  dispersion <- grep("Dispersion", lines)
  negative_binomial <- grepl("Binomial\\(", lines[dispersion])
  do.call(rbind, c(
    lapply(grep("Median", lines) + 1, site, rep("quantile", 5)),
    lapply(rows, site, c("estimate", "se", "statistic", "p")),
    list(site(dispersion, c(if (negative_binomial) "family_theta", "dispersion"))),
    unlist(lapply(names(FIELDS), function(f) lapply(grep(f, lines), site, FIELDS[[f]])), FALSE)
  ))
}

row_agrees <- function(s, df) {
  ratio <- if (s$se[1] > 0) over(`/`, s$estimate, s$se) else c(-Inf, Inf)
  if (!overlap(ratio, s$statistic)) return(FALSE)
  both <- c(max(ratio[1], s$statistic[1]), min(ratio[2], s$statistic[2]))
  size <- c(if (prod(both) < 0) 0 else min(abs(both)), max(abs(both)))
  overlap(range(2 * pt(-size, df)), s$p)
}

footer_agrees <- function(s, fit) {
  k <- fit$rank
  n <- nobs(fit)
  family <- fit$family$family
  unweighted <- all(fit$prior.weights == 1)
  same <- function(printed, allowed) is.null(printed) || overlap(printed, allowed)
  all(
    mean(s$df) == fit$df.residual, mean(s$df_null) == fit$df.null,
    if (family %in% c("binomial", "poisson") || !is.null(fit$theta)) mean(s$dispersion) == 1,
    if (family == "binomial" && unweighted) same(s$aic, s$deviance + 2 * k),
    if (family == "gaussian" && unweighted) same(s$aic, n * (log(2 * pi * s$deviance / n) + 1) + 2 * k + 2),
    if (family == "gaussian" && fit$family$link == "identity") same(s$dispersion, s$deviance / (n - k)),
    # The call carries theta to ten digits, and twice the log-likelihood has only three decimals.
    if (!is.null(fit$theta)) c(
      same(s$theta, rep(fit$theta, 2)),
      !is.null(fit$th.warn) || same(s$family_theta, rep(fit$theta, 2)),
      same(s$aic, 2 * k + 2 - range(s$twice, mean(s$twice) + c(-5e-4, 5e-4))[2:1])
    )
  )
}

agrees <- function(sites, line, fit, is_t) {
  in_row <- "estimate" %in% sites$kind[sites$line == line]
  shown <- if (in_row) sites[sites$line == line, ] else sites
  spans <- setNames(lapply(shown$text, span), shown$kind)
  spans <- list2env(spans[!duplicated(names(spans))])
  if (in_row) row_agrees(spans, if (is_t) fit$df.residual else Inf) else footer_agrees(spans, fit)
}

plant <- function(lines, fit) {
  sites <- sites_in(lines, fit)
  chosen <- sample(which(!startsWith(sites$text, "<")), 1)
  site <- sites[chosen, ]
  is_t <- any(grepl("t value", lines))
  # R's second rounding can put a true number just outside; then nothing can be said of the plant.
  sound <- agrees(sites, site$line, fit, is_t)
  digits <- gregexpr("[0-9]", site$text)[[1]]
  at <- digits[sample(length(digits), 1)]
  wrong <- site$text
  substr(wrong, at, at) <- sample(setdiff(as.character(0:9), substr(wrong, at, at)), 1)
  substr(lines[site$line], site$start, site$start + nchar(wrong) - 1) <- wrong
  sites$text[chosen] <- wrong
  list(
    planted = paste(lines, collapse = "\n"), line = site$line, kind = site$kind,
    right = site$text, wrong = wrong, visible = sound && !agrees(sites, site$line, fit, is_t)
  )
}

one_case <- function() {
  sets <- simulate_sets()
  call <- sprintf(sample(MODELS, 1), sample(TERMS, 1))
  fit <- tryCatch(suppressWarnings(eval(str2lang(call))), error = function(e) NULL)
  # MASS cannot print a summary whose theta has no standard error.
  unprintable <- !is.null(fit$theta) && !isTRUE(fit$SE.theta > 1e-15)
  if (is.null(fit) || unprintable || fit$df.residual <= 5) return(one_case())
  show <- function(...) capture.output(print(summary(fit), ...))
  options(width = 200)
  lines <- show(digits = sample(c(3, 4, 4, 4, 6), 1), signif.stars = runif(1) < 0.9)
  options(width = sample(c(45, 60, 80), 1))
  test <- if (grepl("poisson,|binomial|glm.nb", call) && !grepl("quasi", call)) "Chisq" else "F"
  table <- function(x) tryCatch(suppressWarnings(suppressMessages(capture.output(x))), error = function(e) NULL)
  session <- c(
    show(), table(anova(fit, test = test)), table(car::Anova(fit)), table(drop1(fit, test = test)),
    table(anova(update(fit, . ~ 1), fit, test = test)), table(print(fit))
  )
  c(
    list(call = call, labels = I(names(coef(fit))), clean = paste(lines, collapse = "\n")),
    plant(lines, fit), list(session = paste(session, collapse = "\n"))
  )
}

arguments <- as.integer(commandArgs(TRUE)[1:2])
if ("others" %in% commandArgs(TRUE)) {
  script <- gsub("~+~", " ", sub("--file=", "", grep("^--file=", commandArgs(), value = TRUE)), fixed = TRUE)
  source(file.path(dirname(script), "audit_planted_others.R"))
  one_case <- one_other_case
}
set.seed(arguments[2])
cases <- replicate(arguments[1], one_case(), simplify = FALSE)
writeLines(toJSON(list(version = 1, r = R.version.string, cases = cases), auto_unbox = TRUE), useBytes = TRUE)
