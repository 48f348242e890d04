# R's side of `harness verify`: fit a call, and report what R found.

fit_reference <- function(call, table, data_name, collation, methods, reorderings, stamp) {
  use_collation(collation)
  where <- call_environment(read_data(table), data_name)
  call <- parse_one(call)
  result <- with_warnings(eval(call, where))
  fit <- result$value
  others <- lapply(seq_len(reorderings), function(seed) {
    tryCatch(suppressWarnings(fit_tables(refit_reordered(call, where, seed), methods, where)),
             error = function(error) list())
  })
  # An order that R cannot fit at all says nothing about how far a number moves.
  others <- Filter(length, others)
  packages <- c("MASS", "jsonlite", if (methods) "car")
  texts <- c(list(summary = summary(fit)), if (methods) deviance_tables(fit))
  c(stamp,
    list(made_by = describe_r(packages),
         reorderings = length(others),
         warnings = I(result$warnings),
         texts = lapply(texts, printed),
         tables = pack_tables(suppressWarnings(fit_tables(fit, methods, where)), others)))
}

# The same rows in another order. Shuffling through `subset` leaves every variable as it was.
refit_reordered <- function(call, where, seed) {
  data <- if (is.null(call$data)) where[[ls(where, all.names = TRUE)]] else eval(call$data, where)
  rows <- seq_len(nrow(data))
  if (!is.null(call$subset)) rows <- rows[eval(call$subset, data, where)]
  set.seed(seed)
  call$subset <- rows[sample.int(length(rows))]
  eval(call, where)
}

fit_tables <- function(fit, methods, where = NULL) {
  summary <- summary(fit)
  coefficients <- matrix(NA_real_, length(coef(fit)), 4, dimnames = list(
    names(coef(fit)), c("estimate", "std_error", "statistic", "p_value")))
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
  if (fit$rank) tables$`fitted means` <- fitted_means(fit)
  if (methods) c(tables, method_tables(fit, where), deviance_tables(fit)) else tables
}

# The fitted means, averaged over each column of the model matrix. The data determine these even
# where they do not determine the coefficients.
fitted_means <- function(fit) {
  x <- model.matrix(fit)
  mu <- fit$fitted.values
  table <- t(vapply(setNames(seq_len(ncol(x)), colnames(x)), function(column) {
    size <- abs(x[, column])
    c(mean = sum(size * mu) / sum(size), rms = sqrt(sum(size * mu^2) / sum(size)))
  }, c(mean = 0, rms = 0)))
  table[colSums(x != 0) > 0, , drop = FALSE]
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

method_tables <- function(fit, where) {
  used <- names(fit$prior.weights)[fit$prior.weights > 0]
  types <- c("deviance", "pearson", "working", "response")
  predicted <- function(type, ...) {
    both <- predict(fit, type = type, se.fit = TRUE, ...)
    matrix(c(both$fit, both$se.fit), ncol = 2,
           dimnames = list(names(both$fit), paste0(type, c("_fit", "_se"))))
  }
  # Every third fitted row, in the table's order, stands in for new data.
  data <- where[[ls(where, all.names = TRUE)]]
  new <- data[rownames(data) %in% used, , drop = FALSE]
  new <- new[seq(1, nrow(new), 3), , drop = FALSE]
  in_order <- rownames(data)[rownames(data) %in% used]
  list(
    vcov = vcov(fit),
    rows = cbind(sapply(types, function(type) residuals(fit, type)[in_order]),
                 leverage = hatvalues(fit)[in_order], rstandard = rstandard(fit)[in_order],
                 cooks_distance = cooks.distance(fit)[in_order],
                 cbind(predicted("link"), predicted("response"))[in_order, ]),
    partial = residuals(fit, "partial")[in_order, , drop = FALSE],
    new_rows = cbind(predicted("link", newdata = new), predicted("response", newdata = new)))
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
