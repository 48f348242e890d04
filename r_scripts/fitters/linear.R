# R's side of `lm`.

lm_tables <- function(fit, methods, where) {
  summary <- summary(fit)
  coefficients <- matrix(NA_real_, length(coef(fit)), 4,
                         dimnames = list(names(coef(fit)), wald_columns))
  coefficients[!summary$aliased, ] <- coef(summary)
  quartiles <- quantile(summary$residuals, names = FALSE)
  names(quartiles) <- paste("deviance residual", c("min", "1Q", "median", "3Q", "max"))
  explained <- summary(without_offset(fit))
  tables <- list(
    coefficients = coefficients,
    counts = cbind(value = c(n = nobs(fit), n_missing = length(fit$na.action), rank = fit$rank,
                             df_residual = fit$df.residual)),
    statistics = cbind(value = c(deviance = deviance(fit), aic = AIC(fit), bic = BIC(fit),
                                 log_likelihood = c(logLik(fit)), sigma = summary$sigma,
                                 r_squared = explained$r.squared,
                                 adj_r_squared = explained$adj.r.squared,
                                 f_statistic = c(explained$fstatistic, NA)[[1]], quartiles)))
  if (fit$rank) tables$`fitted means` <- fitted_means(model.matrix(fit), fit$fitted.values)
  if (methods) c(tables, method_tables(fit, where), variance_tables(fit)) else tables
}

# R 4.2 counts an offset as explained variation, and R 4.5 does not. They agree on this fit.
without_offset <- function(fit) {
  if (is.null(fit$offset)) return(fit)
  fit$fitted.values <- fit$fitted.values - fit$offset
  fit$offset <- NULL
  fit
}

variance_tables <- function(fit) {
  has_terms <- length(labels(terms(fit))) > 0
  c(list(anova = anova(fit)),
    if (has_terms) list(drop1_chisq = drop1(fit, test = "Chisq"), drop1_f = drop1(fit, test = "F")),
    if (has_terms && !anyNA(coef(fit))) {
      list(type2 = car::Anova(fit, type = 2), type3 = car::Anova(fit, type = 3))
    })
}

FITTERS$lm <- list(
  fit = fit_storing_all,
  tables = lm_tables,
  texts = function(fit, methods) {
    c(list(summary = summary(without_offset(fit))), if (methods) variance_tables(fit))
  },
  reorders = TRUE)
