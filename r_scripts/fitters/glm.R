# R's side of `glm` and `glm.nb`.

glm_tables <- function(fit, methods, where = NULL) {
  summary <- summary(fit)
  coefficients <- matrix(NA_real_, length(coef(fit)), 4, dimnames = list(
    names(coef(fit)), wald_columns))
  coefficients[!summary$aliased, ] <- coef(summary)
  attr(coefficients, "reordered") <- list(after_last_bit(coefficients, fit, summary))
  quartiles <- quantile(residuals(fit), na.rm = TRUE, names = FALSE)
  names(quartiles) <- paste("deviance residual", c("min", "1Q", "median", "3Q", "max"))
  tables <- list(
    coefficients = coefficients,
    counts = cbind(value = c(n = nobs(fit), n_missing = length(fit$na.action), rank = fit$rank,
                             df_residual = fit$df.residual, df_null = fit$df.null,
                             iterations = fit$iter)),
    statistics = cbind(value = c(deviance = fit$deviance, null_deviance = fit$null.deviance,
                                 aic = fit$aic, bic = BIC(fit), log_likelihood = c(logLik(fit)),
                                 dispersion = summary$dispersion, theta = c(fit$theta),
                                 theta_std_error = fit$SE.theta, quartiles)))
  if (fit$rank) tables$`fitted means` <- fitted_means(model.matrix(fit), fit$fitted.values)
  if (methods) c(tables, method_tables(fit, where), deviance_tables(fit)) else tables
}

# A probability near 1 keeps few digits of 1 - p, and reordering often leaves their rounding as it
# was. So this is the table as it would be if every such probability moved by its last bit.
after_last_bit <- function(coefficients, fit, summary) {
  near_one <- grepl("binomial", fit$family$family) & fit$fitted.values > 0.999
  if (!any(near_one) || !fit$rank) return(coefficients)
  x <- model.matrix(fit)[near_one, !summary$aliased, drop = FALSE]
  shift <- numeric(nrow(coefficients))
  shift[!summary$aliased] <- .Machine$double.eps / 2 *
    abs(summary$cov.unscaled) %*% colSums(abs(x) * fit$prior.weights[near_one])
  # The standard error follows the square root of the weights, one step earlier.
  change <- 1 + shift / (2 * exp(1))
  coefficients * cbind(1, change, change, 1) + cbind(shift, 0, 0, 0)
}

# These serve lm too, whose only scale of prediction is the response's.
method_tables <- function(fit, where) {
  weights <- if (inherits(fit, "glm")) fit$prior.weights else fit$weights
  used <- names(fit$residuals)[if (is.null(weights)) TRUE else weights > 0]
  types <- c("deviance", "pearson", "working", "response")
  predicted <- function(type, ...) {
    both <- predict(fit, type = if (inherits(fit, "glm")) type else "response", se.fit = TRUE, ...)
    matrix(c(both$fit, both$se.fit), ncol = 2,
           dimnames = list(names(both$fit), paste0(type, c("_fit", "_se"))))
  }
  # Every third fitted row, in the table's order, stands in for new data.
  data <- where[[ls(where, all.names = TRUE)]]
  new <- data[rownames(data) %in% used, , drop = FALSE]
  new <- new[seq(1, nrow(new), 3), , drop = FALSE]
  in_order <- rownames(data)[rownames(data) %in% used]
  Filter(length, list(
    vcov = vcov(fit),
    rows = cbind(sapply(types, function(type) residuals(fit, type)[in_order]),
                 leverage = hatvalues(fit)[in_order], rstandard = rstandard(fit)[in_order],
                 cooks_distance = cooks.distance(fit)[in_order],
                 cbind(predicted("link"), predicted("response"))[in_order, ]),
    partial = if (length(labels(terms(fit)))) residuals(fit, "partial")[in_order, , drop = FALSE],
    new_rows = cbind(predicted("link", newdata = new), predicted("response", newdata = new))))
}

deviance_tables <- function(fit) {
  calls <- alist(
    anova_chisq = anova(fit, test = "Chisq"),
    anova_f = anova(fit, test = "F"),
    drop1_chisq = drop1(fit, test = "Chisq"),
    drop1_f = drop1(fit, test = "F"),
    type2_lr = car::Anova(fit, type = 2),
    type2_f = car::Anova(fit, type = 2, test.statistic = "F"),
    type2_wald = car::Anova(fit, type = 2, test.statistic = "Wald"),
    type3_lr = car::Anova(fit, type = 3, singular.ok = TRUE),
    type3_f = car::Anova(fit, type = 3, test.statistic = "F", singular.ok = TRUE),
    type3_wald = car::Anova(fit, type = 3, test.statistic = "Wald"))
  if (anyNA(coef(fit))) calls[c("type2_wald", "type3_wald")] <- NULL
  if (!length(labels(terms(fit)))) calls <- calls[c("anova_chisq", "anova_f")]
  lapply(calls, function(call) suppressWarnings(eval(call, list(fit = fit), globalenv())))
}

# REORDER is a seed when the study is rerun to see what depends on the order of rows.
REORDER <- 0

fit_formula <- function(formula, family, sets, seed = REORDER) {
  if (seed) {
    set.seed(seed)
    sets <- sets[sample.int(nrow(sets)), , drop = FALSE]
  }
  environment(formula) <- list2env(STAND_INS, environment())
  eval(if (is.null(family)) bquote(glm.nb(.(formula), data = sets))
       else bquote(glm(.(formula), family, data = sets)))
}

glm_stages <- function(fit, family, tests) {
  own <- glm_tables(fit, FALSE)
  # Separation is common in a binomial part, and one fit is cheaper to repeat than a whole study.
  if (!REORDER && any(own$coefficients[, "std_error"] > 500, na.rm = TRUE)) {
    again <- lapply(1:6, function(seed) {
      refit <- fit_formula(formula(fit), family, environment(formula(fit))$sets, seed)
      glm_tables(refit, FALSE)
    })
    for (name in c("coefficients", "fitted means")) {
      attr(own[[name]], "reordered") <- c(attr(own[[name]], "reordered"), lapply(again, `[[`, name))
    }
  }
  reported <- rownames(own$statistics) %in% c("deviance", "aic", "dispersion", "theta")
  tables <- list(
    counts = own$counts[c("n", "rank"), , drop = FALSE],
    coefficients = own$coefficients,
    statistics = own$statistics[reported, , drop = FALSE],
    `fitted means` = own$`fitted means`)
  fixed <- inherits(fit, "negbin") || fit$family$family %in% c("binomial", "poisson")
  for (test in if (length(labels(terms(fit)))) tests) {
    tables[[test]] <- if (test == "type2") car::Anova(fit)
                      else anova(fit, test = if (fixed) "Chisq" else "F")
  }
  Filter(Negate(is.null), tables)
}

glm_estimate <- function(fit) {
  s2 <- summary(fit)$dispersion
  list(coefficients = list(coef(fit)), designs = list(model.matrix(fit)),
       root = sqrt(s2) * backsolve(qr.R(fit$qr), diag(fit$rank), k = fit$rank),
       mean = function(etas, shape) fit$family$linkinv(etas[[1]]),
       s2 = s2, df = fit$df.residual)
}

# `part$family` is NULL for glm.nb.
glm_part <- function(part, sets) {
  fit <- fit_formula(part$formulas[[1]], part$family, sets)
  # The same columns fitted to the drawn sets, so that a lost level is an NA coefficient.
  refit <- function(names) {
    rows <- match(names, rownames(model.frame(fit)))
    frame <- data.frame(y = fit$y[rows], o = if (is.null(fit$offset)) 0 else fit$offset[rows])
    frame$x <- model.matrix(fit)[rows, , drop = FALSE]
    new <- fit_formula(y ~ 0 + x + offset(o), part$family, frame)
    if (!new$converged) stop("no convergence")
    glm_estimate(new)
  }
  list(fit = fit, templates = list(fit), estimate = glm_estimate(fit), refit = refit,
       likelihood = logLik(fit), stages = function(tests) glm_stages(fit, part$family, tests))
}

FITTERS$glm <- FITTERS$glm.nb <- list(
  packages = "MASS",
  fit = fit_storing_all,
  tables = glm_tables,
  texts = function(fit, methods) c(list(summary = summary(fit)), if (methods) deviance_tables(fit)),
  reorders = TRUE,
  fit_part = glm_part)
