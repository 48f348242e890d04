# R's side of `gam` and `bam`: the numbers of a fit from `mgcv_fit.R`, and which of them R pins down.

additive_shape <- function(family) {
  is_extended <- inherits(family, "extended.family")
  if (grepl("^negative", family$family, ignore.case = TRUE)) {
    c(theta = if (is_extended) family$getTheta(TRUE) else family$getTheta())
  } else if (startsWith(family$family, "Tweedie")) {
    c(power = if (is_extended) family$getTheta(TRUE) else log(family$variance(exp(1))))
  }
}

# For counts, mgcv may count a scale that their likelihood lacks. Its logLik is then too high by 1.
additive_likelihood <- function(fit) {
  excess <- fit$scale.estimated && grepl("^(negative|poisson|binomial)", tolower(fit$family$family))
  structure(c(logLik(fit)) - excess, df = attr(logLik(fit), "df") - excess, class = "logLik")
}

additive_statistics <- function(fit, summary) {
  cbind(value = c(score = unname(fit$gcv.ubre), edf = sum(fit$edf), deviance = fit$deviance,
                  null_deviance = fit$null.deviance, dispersion = fit$sig2, r_squared = summary$r.sq,
                  log_likelihood = c(additive_likelihood(fit)), aic = AIC(fit),
                  additive_shape(fit$family)))
}

# For each smooth, a table of its values in some of its rows, and their root mean square in all.
smooth_values <- function(fit) {
  terms <- predict(fit, fit$model, type = "terms", se.fit = TRUE)
  lapply(fit$smooth, function(smooth) {
    by <- if (smooth$by == "NA") 1 else fit$model[[smooth$by]]
    used <- which(rep_len(if (is.factor(by)) by == smooth$by.level else by != 0, nrow(fit$model)))
    both <- cbind(estimate = terms$fit[, smooth$label], std_error = terms$se.fit[, smooth$label])
    keys <- fit$model[used, setdiff(c(smooth$term, smooth$by), "NA"), drop = FALSE]
    both <- both[used[do.call(order, unname(keys))], , drop = FALSE]
    ranks <- unique(1 + (0:9 * (length(used) - 1)) %/% 9)
    table <- rbind(both[ranks, , drop = FALSE], sqrt(colMeans(both^2)))
    `rownames<-`(table, paste(smooth$label, c(paste("at rank", ranks), "over all")))
  })
}

# The combinations of coefficients that change no fitted value and have no penalty, as columns.
free_directions <- function(fit, x) {
  if (fit$rank == ncol(x)) return(matrix(0, ncol(x), 0))
  lengths <- sqrt(colSums(x^2 * fit$prior.weights))
  lengths[lengths == 0] <- 1
  whole <- crossprod(t(t(x) / lengths) * sqrt(fit$prior.weights))
  for (smooth in fit$smooth) for (s in penalties_of(smooth)) {
    own <- columns_of(smooth)
    s <- s / outer(lengths[own], lengths[own])
    whole[own, own] <- whole[own, own] + s / norm(s)
  }
  free <- eigen(whole, symmetric = TRUE)$vectors[, -seq_len(fit$rank), drop = FALSE]
  free[abs(free) < 1e-6] <- 0
  free * sqrt(nrow(x)) / lengths
}

# The coefficients in such a combination, and any with a standard error above 300, as in a level
# that never catches.
open_coefficients <- function(fit, x) {
  is_vague <- sqrt(diag(fit$Vp)) * apply(abs(x), 2, max) > 300 * sqrt(fit$sig2)
  is_separated <- is_vague & seq_len(ncol(x)) <= fit$nsdf & fit$family$family != "gaussian"
  is_separated | rowSums(free_directions(fit, x) != 0) > 0
}

# Whether most knots of a thin plate basis have a mirror image. Rounding then chooses among bases of
# the same functions, and with that the units of sp, the smooth's statistic, and a little of the AIC.
is_symmetric <- function(smooth) {
  if (!is.null(smooth$margin)) return(any(vapply(smooth$margin, is_symmetric, NA)))
  if (is.null(smooth$Xu)) return(FALSE)
  reach <- sort(rowSums(sqrt(as.matrix(dist(smooth$Xu)))))
  mean(diff(reach) < 1e-10 * reach[-1]) > 0.3
}

# The table, with no limit on how far R's value could lie from the numbers that are `loose`.
loosened <- function(table, loose) {
  if (!length(table)) return(NULL)
  other <- ifelse(array(loose, dim(table)), ifelse(is.na(table), Inf, NA), table)
  structure(table, reordered = c(attr(table, "reordered"), list(`dimnames<-`(other, dimnames(table)))))
}

additive_tables <- function(fit, methods, where) {
  tables <- tables_of_one_fit(fit, methods)
  if (!has_converged(fit)) return(lapply(tables, loosened, TRUE))
  if (is.null(fit$further)) return(tables)
  further <- tables_of_one_fit(fit$further, methods)
  # AIC allows for smoothing parameters only where they were estimated.
  further$statistics["aic", ] <- tables$statistics["aic", ]
  Map(function(table, other) {
    structure(table, reordered = c(attr(table, "reordered"), list(other[, , drop = FALSE])))
  }, tables, further)
}

tables_of_one_fit <- function(fit, methods) {
  summary <- tight_summary(fit)
  x <- predict(fit, fit$model, type = "lpmatrix")
  parametric <- seq_len(fit$nsdf)
  open <- open_coefficients(fit, x)
  is_open <- vapply(fit$smooth, function(one) any(open[columns_of(one)]), NA)
  is_mirrored <- vapply(fit$smooth, is_symmetric, NA)
  owner <- rep(seq_along(fit$smooth), lengths(lapply(fit$smooth, penalties_of)))
  at_limit <- sp_at_limit(fit)
  # The test of a wholly penalized smooth has a rank that rounding sets, once part of it has vanished.
  is_shrunk <- seq_along(fit$smooth) %in% owner[at_limit] &
    vapply(fit$smooth, function(one) one$null.space.dim == 0, NA)
  has_vanished <- summary$edf < 1e-3

  statistics <- additive_statistics(fit, summary)
  by_likelihood <- grepl("ML", fit$method)
  loose <- c(if (by_likelihood && any(open)) "score",
             # Without a penalty, bam's score is not that of its working model.
             if (inherits(fit, "bam") && !length(owner)) "score",
             if (by_likelihood && any(open, is_mirrored)) "aic",
             # At a given scale, mgcv's likelihood leaves out the deviance.
             if (fit$is_given_scale) c("log_likelihood", "aic"),
             if (isTRUE(statistics[, 1]["theta"] > 1e5)) "theta")
  values <- smooth_values(fit)
  tests <- cbind(edf = is_open | has_vanished, reference_df = is_open | is_shrunk,
                 statistic = is_open | is_shrunk | is_mirrored, p_value = is_open | is_shrunk | is.na(summary$s.table[, 4]))
  tables <- list(
    coefficients = if (fit$nsdf) loosened(`colnames<-`(summary$p.table, wald_columns), open[parametric]),
    counts = cbind(value = c(n = sum(fit$prior.weights > 0), n_missing = length(fit$na.action),
                             rank = fit$rank)),
    statistics = loosened(statistics, rownames(statistics) %in% loose),
    smooths = if (length(values)) loosened(`colnames<-`(summary$s.table, colnames(tests)), tests),
    `smoothing parameters` = loosened(cbind(value = all_sp(fit)), at_limit | is_mirrored[owner]),
    `smooth values` = loosened(do.call(rbind, values),
                               rep(is_open | has_vanished, vapply(values, nrow, 0))),
    `fitted means` = if (fit$nsdf) fitted_means(x[, parametric, drop = FALSE], fit$fitted.values))
  if (methods) {
    vanished <- rownames(summary$s.table)[has_vanished]
    tables <- c(tables, additive_method_tables(fit, summary, any(open), vanished))
  }
  lapply(Filter(length, tables), function(table) {
    dimnames(table) <- lapply(dimnames(table), as_written_labels, fit$made)
    attr(table, "reordered") <- lapply(attr(table, "reordered"), `dimnames<-`, dimnames(table))
    table
  })
}

additive_method_tables <- function(fit, summary, is_open, vanished) {
  used <- intersect(rownames(fit$table), rownames(fit$model))
  new <- fit$table[used[seq(1, length(used), 3)], , drop = FALSE]
  new$.offset <- 0  # An offset argument is no part of a prediction.
  predicted <- function(name, ...) {
    both <- predict(fit, new, se.fit = TRUE, ...)
    if (missing(name)) name <- colnames(both$fit)
    names <- c(outer(name, c("fit", "se_fit"), paste))
    matrix(c(both$fit, both$se.fit), nrow(new), dimnames = list(rownames(new), names))
  }
  fit$na.action <- NULL
  types <- c("deviance", "pearson", "response")
  rows <- `rownames<-`(sapply(types, function(type) residuals(fit, type)), rownames(fit$model))
  first <- predict(fit, head(new, 10), type = "lpmatrix")
  rownames(first) <- paste("row", seq_len(nrow(first)))
  last <- tail(vapply(fit$smooth, `[[`, "", "label"), 1)
  new_rows <- cbind(predicted("link"), predicted("response", type = "response"),
                    predicted("excluding", exclude = last), predicted(type = "terms"))
  is_nothing <- colnames(new_rows) %in% paste(vanished, "se_fit")
  list(vcov = loosened(first %*% vcov(fit) %*% t(first), is_open),
       rows = loosened(rows[used, ], is_open),
       new_rows = loosened(new_rows, is_open | is_nothing[col(new_rows)]),
       anova = if (length(summary$pTerms.table)) {
         loosened(`colnames<-`(summary$pTerms.table, c("df", "statistic", "p_value")), is_open)
       })
}

additive_texts <- function(fit, methods) {
  summary <- tight_summary(fit)
  summary$formula <- `environment<-`(fit$written, globalenv())
  if (length(fit$smooth)) rownames(summary$s.table) <- as_written_labels(rownames(summary$s.table), fit$made)
  list(summary = summary, anova = structure(summary, class = "anova.gam"))
}

# Rows whose cross product is the total penalty.
penalty_rows <- function(fit) {
  roots <- lapply(fit$smooth, function(smooth) lapply(penalties_of(smooth), function(s) {
    both <- eigen(s, symmetric = TRUE)
    used <- both$values > 1e-13 * both$values[1]
    root <- matrix(0, sum(used), length(coef(fit)))
    root[, columns_of(smooth)] <- sqrt(both$values[used]) * t(both$vectors[, used, drop = FALSE])
    root
  }))
  do.call(rbind, c(list(matrix(0, 0, length(coef(fit)))), Map(`*`, do.call(c, roots), sqrt(all_sp(fit)))))
}

# The fit to some rows, repeats included, at the same smoothing parameters and shape. Each step is a
# least squares fit to the rows and the penalty's rows together.
penalized_estimate <- function(fit, x, penalty, rows) {
  x <- x[rows, , drop = FALSE]
  family <- fit$family
  eta <- fit$linear.predictors[rows]
  for (iteration in 1:200) {
    mu <- family$linkinv(eta)
    root <- family$mu.eta(eta) / sqrt(family$variance(mu))
    working <- eta - fit$offset[rows] + (fit$y[rows] - mu) / family$mu.eta(eta)
    step <- lm.fit(rbind(root * x, penalty), c(root * working, numeric(nrow(penalty))), tol = 1e-12)
    last <- eta
    eta <- drop(x %*% replace(step$coefficients, is.na(step$coefficients), 0)) + fit$offset[rows]
    if (sum(root^2 * (eta - last)^2) < 1e-17 * length(rows)) break
  }
  if (iteration == 200) stop("no convergence")
  inverse <- backsolve(qr.R(step$qr), diag(step$rank), k = step$rank)
  df <- length(rows) - sum(((root * x)[, !is.na(step$coefficients)] %*% inverse)^2)
  s2 <- sum((fit$y[rows] - family$linkinv(eta))^2) / df
  list(coefficients = list(step$coefficients), root = sqrt(s2) * inverse, s2 = s2, df = df,
       designs = list(rbind(x, penalty / sqrt(rowSums(penalty^2)))),
       mean = function(etas, shape) family$linkinv(etas[[1]]))
}

additive_part <- function(part, sets) {
  load_package("mgcv")
  formula <- part$formulas[[1]]
  settings <- part$smoothing
  smoothed <- unlist(lapply(smooth_calls(formula), function(x) sapply(as.list(x)[-1], deparse1)))
  knots <- lapply(settings$knots[intersect(names(settings$knots), smoothed)], unlist)
  call <- as.call(list(if (settings$method == "fREML") quote(bam) else quote(gam), formula = formula,
                       family = part$smooth_family, method = settings$method, gamma = settings$gamma))
  if (length(knots)) call$knots <- as.call(c(quote(list), knots))
  fit <- mgcv_fit(call, call_environment(sets, "sets"))
  x <- predict(fit, fit$model, type = "lpmatrix")
  # A separated level's variance drowns the others in Vp, but not in gam's own root of it.
  both <- eigen(fit$Vp, symmetric = TRUE)
  root <- if (length(fit$rV)) sqrt(fit$sig2) * fit$rV else t(t(both$vectors) * sqrt(pmax(both$values, 0)))
  estimate <- list(coefficients = list(coef(fit)), designs = list(x), free = free_directions(fit, x),
                   root = root, s2 = fit$sig2,
                   df = fit$df.residual, mean = function(etas, shape) fit$family$linkinv(etas[[1]]))
  stages <- function(tests) {
    own <- additive_tables(fit, FALSE)
    own$counts <- cbind(value = own$counts[c("n", "rank"), ])
    own[names(own) != "smooth values"]
  }
  list(templates = list(template_of(without_smooths(formula), sets)), additive = fit,
       formulas = list(formula), estimate = estimate, likelihood = additive_likelihood(fit),
       stages = stages,
       refit = function(names) penalized_estimate(fit, x, penalty_rows(fit), match(names, rownames(sets))))
}

FITTERS$gam <- FITTERS$bam <- list(
  packages = "mgcv",
  fit = mgcv_fit,
  tables = additive_tables,
  texts = additive_texts,
  reorders = FALSE,
  fit_part = additive_part)
