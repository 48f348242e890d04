# Influence (Bentley and others, 2012) and quantile residuals (Dunn and Smyth, 1996), from R's own
# fit of a call to a table named sets. The tests of the report compare with these.

fit_call <- function(file, call) {
  sets <- read.csv(file, stringsAsFactors = TRUE)
  fit <- eval(str2lang(call))
  list(fit = fit, sets = sets[rownames(model.frame(fit)), ])
}

# Each term's centred part of the linear predictor, with standard errors where R gives them.
centred_terms <- function(fit, sets) {
  if (!inherits(fit, "merMod")) return(predict(fit, type = "terms", se.fit = TRUE))
  x <- model.matrix(fit)
  labels <- attr(terms(fit), "term.labels")
  parts <- sapply(seq_along(labels), function(k) {
    own <- attr(x, "assign") == k
    x[, own, drop = FALSE] %*% lme4::fixef(fit)[own]
  })
  colnames(parts) <- labels
  for (group in intersect(names(lme4::ranef(fit)), names(sets))) {
    parts <- cbind(parts, lme4::ranef(fit)[[group]][as.character(sets[[group]]), 1])
    colnames(parts)[ncol(parts)] <- sprintf("(1 | %s)", group)
  }
  list(fit = scale(parts, scale = FALSE))
}

term_influence <- function(file, call, factor_name) {
  made <- fit_call(file, call)
  parts <- centred_terms(made$fit, made$sets)
  labels <- grep("year", colnames(parts$fit), value = TRUE, invert = TRUE)
  terms <- sapply(labels, simplify = FALSE, function(label) {
    delta <- tapply(parts$fit[, label], made$sets$year, mean)
    slope <- coef(lm(as.vector(delta) ~ as.numeric(names(delta))))[[2]]
    list(by_year = as.vector(exp(delta)), overall = exp(mean(abs(delta))) - 1,
         trend = exp(slope) - 1)
  })
  level <- made$sets[[factor_name]]
  by_level <- function(x) if (!is.null(x)) as.vector(tapply(x[, factor_name], level, mean))
  list(terms = terms, effect = by_level(parts$fit), se = by_level(parts$se.fit),
       sets = as.vector(table(level, made$sets$year)))
}

# The probabilities between which each quantile residual must lie, and R's own diagnostics.
residual_checks <- function(file, call) {
  fit <- fit_call(file, call)$fit
  if (inherits(fit, "merMod")) {
    p <- pnorm(unname(residuals(fit, scaled = TRUE)))
    return(list(lower = p, upper = p))
  }
  mu <- unname(fitted(fit))
  phi <- summary(fit)$dispersion
  kind <- if (inherits(fit, "negbin")) "negbin" else family(fit)$family
  cdf <- switch(kind,
    negbin = function(y) pnbinom(y, size = fit$theta, mu = mu),
    poisson = function(y) ppois(y, mu),
    binomial = function(y) pbinom(y, 1, mu),
    gaussian = function(y) pnorm(y, mu, sqrt(phi)),
    Gamma = function(y) pgamma(y, shape = 1 / phi, scale = mu * phi))
  y <- unname(fit$y)
  step <- kind %in% c("negbin", "poisson", "binomial")
  list(lower = cdf(y - step), upper = cdf(y), deviance = unname(rstandard(fit)),
       cooks = unname(cooks.distance(fit)))
}
