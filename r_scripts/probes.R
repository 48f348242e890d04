# Small questions that the tests put to R about formulas, expressions and printing.

probe_design <- function(formula, table) {
  use_collation("en")
  where <- call_environment(read_data(table), "d")
  frame <- suppressWarnings(model.frame(eval(parse_one(formula), where), where$d,
                                        drop.unused.levels = TRUE))
  x <- suppressWarnings(model.matrix(terms(frame), frame))
  list(names = I(as.character(colnames(x))), assign = I(attr(x, "assign")), values = I(c(x)))
}

probe_expression <- function(expression, table) {
  use_collation("en")
  where <- call_environment(read_data(table), "d")
  value <- suppressWarnings(eval(parse_one(expression), where))
  list(kind = if (is.factor(value)) "factor" else typeof(value),
       levels = I(as.character(levels(value))),
       missing = I(c(is.na(value))),
       values = I(if (is.factor(value) || is.character(value)) as.character(value)
                  else as.double(value)))
}

probe_deparse <- function(text) I(deparse(parse_one(text)))

probe_sort <- function(words) {
  use_collation("en")
  I(sort(words))
}

# Numbers arrive in hexadecimal, so that R holds exactly the same doubles.
probe_numbers <- function(hexadecimal, digits) {
  x <- as.numeric(hexadecimal)
  list(formatted = I(format(x, digits = digits)), rounded = I(round(x, digits - 3)))
}

probe_longley <- function() as.list(datasets::longley)

probe_types <- function(table) {
  data <- read_data(table)
  list(types = unname(sapply(data, typeof)), missing = unname(colSums(is.na(data))))
}

probe_clusters <- function(table, method, k) {
  I(unname(cutree(hclust(dist(read_data(table)), method), k)))
}

# Yearly rates per 1000 hooks by emmeans. With `area`, that factor is averaged as a response.
probe_emmeans <- function(call, table, weights, area) {
  where <- call_environment(read_data(table), "d")
  fit <- eval(parse_one(call), where)
  means <- emmeans::emmeans(fit, c("year", if (area) "area"), weights = weights,
                            offset = log(1000), data = where$d)
  means <- emmeans::emmeans(emmeans::regrid(means), "year")
  list(index = I(predict(means)), covariance = I(c(vcov(means))))
}

# A delta-lognormal model's catch in each row, by `predict`, summed over the levels of `by`.
probe_predicted_catch <- function(table, terms, catch, effort, by) {
  d <- read_data(table)
  d$cpue <- d[[catch]] / d[[effort]]
  share <- glm(reformulate(terms, quote(cpue > 0)), binomial, d)
  positive <- lm(reformulate(terms, quote(log(cpue))), d[d$cpue > 0, ])
  rate <- predict(share, d, type = "response") * exp(predict(positive, d) + sigma(positive)^2 / 2)
  as.list(tapply(rate * d[[effort]], d[[by]], sum))
}

probe_lme4_data <- function(name) {
  data <- get(data(list = name, package = "lme4", envir = environment()))
  lapply(data, function(column) if (is.factor(column)) as.character(column) else column)
}

probe_biochemists <- function() as.list(pscl::bioChemists)

# pscl's result with its default control.
probe_pscl <- function(call, table) {
  use_collation("en")
  suppressPackageStartupMessages(library(pscl))
  fit <- eval(parse_one(call), call_environment(read_data(table), "d"))
  list(names = names(coef(fit)), estimate = unname(coef(fit)),
       std_error = unname(sqrt(diag(vcov(fit)))), log_likelihood = fit$loglik)
}

# The log density, and its derivatives by phi and by p.
probe_tweedie <- function(y, mu, p, phi) mgcv::ldTweedie(y, mu, p, phi)[1, c(1, 2, 4)]

probe_tw <- function(formula, table) {
  suppressPackageStartupMessages(library(mgcv))
  fit <- gam(eval(parse_one(formula)), tw(), read_data(table), method = "ML",
             control = list(epsilon = 1e-12, newton = list(conv.tol = 1e-10)))
  fit$family$getTheta(TRUE)
}

# Each year's effect on the mean, against the first year's.
probe_year_effects <- function(call, table) {
  library(MASS)
  fit <- eval(parse_one(call), call_environment(read_data(table), "d"))
  I(exp(c(0, unname(coef(fit)[grep("year", names(coef(fit)))]))))
}

# mgcv as it is, with its default settings: each fit's estimates and errors, and their `anova`.
probe_mgcv <- function(calls, file, test) {
  suppressPackageStartupMessages(library(mgcv))
  d <- na.omit(read.csv(file, stringsAsFactors = TRUE))
  fits <- lapply(calls, function(call) eval(parse_one(call)))
  list(eta = lapply(fits, function(fit) lapply(predict(fit, se.fit = TRUE), as.vector)),
       anova = if (length(fits) > 1) printed(do.call(anova, c(fits, test = test))))
}

probe_sample <- function(seed, n, size) {
  set.seed(seed)
  sample(n, size)
}
