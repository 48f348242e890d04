# Fits to simulated data, each printed in several ways, for testing `verify --against` and the audit.
#
#   Rscript printouts.R FILE SEED...    stores the printouts of these seeds as JSON

MODELS <- c(
  "glm(kg ~ TERMS, data = d)",
  "glm(round(signal * 8) ~ TERMS, data = d)",
  "glm(log(kg) ~ TERMS, data = d, weights = w)",
  "glm(kg ~ TERMS, family = Gamma(link = log), data = d)",
  "glm(kg ~ TERMS, family = Gamma, data = d)",
  "glm(kg ~ TERMS, family = inverse.gaussian(link = log), data = d)",
  "glm(count ~ TERMS + offset(log(hooks)), family = poisson, data = d)",
  "glm(even ~ TERMS, family = poisson, data = d, na.action = na.exclude)",
  "glm(count ~ TERMS, family = quasipoisson, data = d, weights = w)",
  "glm(count ~ TERMS, family = poisson, data = d, control = list(maxit = 3))",
  "glm(count > 1 ~ TERMS, family = binomial, data = d)",
  "glm(count > 1 ~ TERMS + offset(log(hooks/2000)), family = binomial(cloglog), data = d)",
  "glm(count > 1 ~ TERMS + offset(depth/4), family = binomial, data = d)",
  "glm(cbind(hits, trials - hits) ~ TERMS, family = binomial(probit), data = d)",
  "glm(hits/trials ~ TERMS, family = quasibinomial, data = d, weights = trials)",
  "glm(count ~ TERMS, family = negative.binomial(2), data = d)",
  "glm.nb(count ~ TERMS + offset(log(hooks)), data = d)",
  "glm.nb(count ~ TERMS, data = d)",
  "glm.nb(even ~ TERMS, data = d)")
TERMS <- c("1", "x", "area", "0 + area", "factor(year) + area", "factor(year) + x + depth",
           "factor(year) * area", "area * x", "area + x + I(2 * x)", "poly(depth, 2) + area",
           "depth + I(depth^2)", "year + area")

simulated_sets <- function() {
  n <- sample(c(4, 6, 9, 14, 24, 40, 120, 600, 4000), 1, prob = c(1, 1, 2, 2, 4, 4, 4, 2, 0.5))
  z <- rnorm(n)
  d <- data.frame(year = sample(rep_len(2001:2003, n)),
                  area = sample(rep_len(c("east", "north bank", "west"), n)),
                  x = signif(z * 10^sample(c(-5, -2, 0, 0, 0, 1, 3, 6), 1), 4),
                  depth = round(runif(n, 10, 300)),
                  hooks = sample(10:30, n, TRUE) * 100,
                  w = sample(c(0, 0.5, 1, 2), n, TRUE, prob = c(1, 3, 3, 3)),
                  trials = sample(8, n, TRUE))
  d$signal <- round(0.4 * (d$area == "west") + 0.3 * z + 0.2 * (d$year - 2002), 2)
  mean <- sample(c(0.7, 4, 30, 900), 1) * exp(d$signal)
  d$count <- rnbinom(n, mu = mean, size = sample(c(0.5, 2, 20), 1))
  # These vary no more than Poisson counts do, which sends theta toward infinity.
  d$even <- if (runif(1) < 0.5) rpois(n, mean) else rbinom(n, ceiling(2 * mean), 0.5)
  d$hits <- rbinom(n, d$trials, plogis(d$signal))
  d$kg <- signif(rgamma(n, 12, 12 / exp(d$signal)) * 10^sample(c(-4, 0, 0, 1, 2, 5), 1), 4)
  if (runif(1) < 0.25) d[d$area == sample(d$area, 1), c("count", "even", "hits")] <- 0
  if (runif(1) < 0.25) d[sample(n, ceiling(n / 20)), c("x", "area")] <- NA
  d
}

# Each is the options in force, and the command that prints.
ways_to_print <- function() {
  list(list(list(), quote(summary(fit))),
       list(list(digits = sample(c(3:6, 8:12), 1)), quote(summary(fit))),
       list(list(), bquote(print(summary(fit), digits = .(sample(c(2, 3, 5:8), 1)),
                                 show.residuals = TRUE))),
       list(list(width = sample(c(30, 45, 60, 120), 1), show.signif.stars = runif(1) < 0.5,
                 scipen = sample(c(-3, 0, 0, 4, 999), 1), OutDec = sample(c(".", ".", ","), 1)),
            quote(summary(fit))),
       list(list(digits = sample(c(7, 7, 5, 9), 1)), quote(fit)))
}

printout <- function(way, fit) {
  before <- options(way[[1]])
  on.exit(options(before))
  paste(capture.output(eval(way[[2]])), collapse = "\n")
}

# NULL if R cannot fit or print the model. R fits the data as it reads them back from the text.
simulated_printout <- function(seed) {
  set.seed(seed)
  csv <- capture.output(write.csv(simulated_sets(), row.names = FALSE, quote = FALSE))
  call <- sub("TERMS", sample(TERMS, 1), sample(MODELS, 1))
  d <- read.csv(text = csv)
  d <- d[names(d) %in% all.vars(str2lang(call))]
  printouts <- tryCatch(suppressWarnings({
    fit <- eval(str2lang(call))
    # A saturated glm.nb has a theta only through rounding error, and on some machines has none.
    stopifnot(is.null(fit$theta) || fit$df.residual > 0)
    vapply(ways_to_print(), printout, "", fit)
  }), error = function(error) NULL)
  if (is.null(printouts)) return(NULL)
  csv <- capture.output(write.csv(d, row.names = FALSE, quote = FALSE))
  list(seed = seed, call = call, data = paste(csv, collapse = "\n"), printouts = printouts)
}

simulated_printouts <- function(seeds) {
  suppressMessages(library(MASS))
  list(r_version = as.character(getRversion()), simulated = TRUE,
       cases = Filter(length, lapply(seeds, simulated_printout)))
}

if (sys.nframe() == 0) {
  arguments <- commandArgs(trailingOnly = TRUE)
  jsonlite::write_json(simulated_printouts(as.integer(arguments[-1])), arguments[1],
                       auto_unbox = TRUE, pretty = TRUE)
}
