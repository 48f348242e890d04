# R's side of `zeroinfl` and `hurdle`.
#
# pscl's optimizer stops near the maximum. Newton's method goes on from there, on a likelihood that
# R differentiates symbolically. pscl then evaluates its own likelihood and Hessian at that point.

# The log-likelihood of a zero and of a positive count y, in the two linear predictors and log theta.
row_likelihoods <- function(model) {
  p <- switch(model$link,
              logit = list(quote(-log1p(exp(-zero))), quote(-log1p(exp(zero)))),
              probit = list(quote(log(pnorm(zero))), quote(log(pnorm(-zero)))),
              cloglog = list(quote(log(-expm1(-exp(zero)))), quote(-exp(zero))))
  if (model$dist == "poisson") {
    none <- quote(-exp(count))
    some <- quote(y * count - exp(count) - lgamma(y + 1))
  } else {
    none <- quote(-exp(s) * log1p(exp(count - s)))
    some <- bquote(lgamma(y + exp(s)) - lgamma(1 + exp(s)) + s - lgamma(y + 1) + .(none) +
                     y * (count - s - log1p(exp(count - s))))
  }
  rows <- if (model$kind == "hurdle") {
    list(p[[2]], bquote(.(p[[1]]) + .(some) - log(-expm1(.(none)))))
  } else {
    list(bquote(log(exp(.(p[[1]])) + exp(.(p[[2]]) + .(none)))), bquote(.(p[[2]]) + .(some)))
  }
  lapply(rows, deriv, c("count", "zero", "s"), c("y", "count", "zero", "s"), hessian = TRUE)
}

# Within these bounds on the zero part's predictor, nothing overflows.
ZERO_BOUNDS <- list(logit = c(-100, 100), probit = c(-15, 15), cloglog = c(-100, 4.5))

# `z` has a matrix for each predictor, and then one for any log theta.
likelihood_at <- function(u, z, model, data, functions) {
  block <- rep(seq_along(z), vapply(z, ncol, 0))
  etas <- lapply(seq_along(z), function(k) drop(z[[k]] %*% u[block == k]))
  bounds <- ZERO_BOUNDS[[model$link]]
  count <- etas[[1]] + data$offsets[[1]]
  zero <- pmin(pmax(etas[[2]] + data$offsets[[2]], bounds[1]), bounds[2])
  s <- if (length(z) > 2) etas[[3]] else 0 * count
  n <- length(count)
  value <- numeric(n)
  gradient <- matrix(0, n, 3)
  hessian <- array(0, c(n, 3, 3))
  for (k in 1:2) {
    rows <- which((data$y > 0) == (k == 2) & data$weights > 0)
    if (!length(rows)) next
    found <- functions[[k]](data$y[rows], count[rows], zero[rows], s[rows])
    value[rows] <- found
    gradient[rows, ] <- attr(found, "gradient")
    hessian[rows, , ] <- attr(found, "hessian")
  }
  parts <- seq_along(z)
  information <- do.call(rbind, lapply(parts, function(j) do.call(cbind, lapply(parts, function(k) {
    -crossprod(z[[j]], data$weights * hessian[, j, k] * z[[k]])
  }))))
  list(u = u, value = sum(data$weights * value), information = information, etas = etas,
       score = unlist(lapply(parts, function(k) crossprod(z[[k]], data$weights * gradient[, k]))))
}

inverse_root <- function(information) {
  both <- eigen(information, symmetric = TRUE)
  sizes <- abs(both$values)
  t(t(both$vectors) / sqrt(pmax(sizes, 1e-15 * max(sizes))))
}

newton_step <- function(here) drop(tcrossprod(inverse_root(here$information)) %*% here$score)

# Past this log theta, the differences of gamma functions lose their digits.
POISSON_LIMIT <- 13

polished <- function(u, evaluate) {
  here <- evaluate(u)
  for (iteration in 1:500) {
    step <- newton_step(here)
    is_last <- sum(step * here$score) < 1e-12 * (1 + abs(here$value))
    for (halving in 0:50) {
      there <- evaluate(here$u + step * min(1, 5 / max(abs(step))) / 2^halving)
      finite <- all(is.finite(c(there$value, there$information)))
      if (finite && there$value >= here$value - 1e-12 * abs(here$value)) break
    }
    here <- there
    if (is_last || isTRUE(here$etas[3][[1]][1] > POISSON_LIMIT)) return(here)
  }
  stop("the likelihood's maximum was not reached")
}

# A long step of pscl's search can land where no zero is an excess one. The likelihood is flat there,
# so the search stops, although a higher maximum may exist. R then starts again from even odds.
off_the_plateau <- function(first, z, evaluate) {
  if (max(first$etas[[2]]) > -10) return(first)
  block <- rep(seq_along(z), vapply(z, ncol, 0))
  second <- tryCatch(polished(replace(first$u, block == 2, 0), evaluate), error = function(e) first)
  if (second$value < first$value + 1e-6) return(first)
  warning(sprintf(paste("pscl's own search stopped without excess zeros, at a log-likelihood of %.3f.",
                        "A second start reached %.3f, and that fit is the one compared."),
                  first$value, second$value), call. = FALSE)
  second
}

# pscl's fit to two model matrices.
pscl_fit <- function(model, x, data, ...) {
  frame <- data.frame(y = data$y, a = data$offsets[[1]], b = data$offsets[[2]], w = data$weights)
  frame$u <- x[[1]]
  frame$v <- x[[2]]
  formula <- y ~ 0 + u + offset(a) | 0 + v + offset(b)
  suppressWarnings(eval(bquote(getExportedValue("pscl", .(model$kind))(
    .(formula), frame, weights = w, dist = .(model$dist), link = .(model$link), ...))))
}

# pscl's own mean, from the two linear predictors and log theta.
pscl_mean <- function(model) {
  example <- data.frame(y = c(0, 0, 1, 2, 9), a = 0, b = 0)
  fit <- suppressWarnings(getExportedValue("pscl", model$kind)(
    y ~ 1 + offset(a) | 1 + offset(b), example, dist = model$dist, link = model$link))
  fit$coefficients <- lapply(fit$coefficients, `*`, 0)
  function(etas, shape) {
    if (model$dist == "negbin") fit$theta[] <- exp(shape)
    new <- data.frame(a = unname(etas[[1]]), b = unname(etas[[2]]))
    suppressWarnings(unname(predict(fit, new, type = "response", na.action = na.pass)))
  }
}

# The maximum, as an estimate in the sense of `study_rates.R`. `x` are the two model matrices.
two_part_estimate <- function(model, x, data) {
  used <- data$weights > 0
  informing <- list(used & (data$y > 0 | model$kind != "hurdle"), used)
  qrs <- Map(function(x, rows) qr(x[rows, , drop = FALSE] / sqrt(sum(rows))), x, informing)
  kept <- lapply(qrs, function(qr) qr$pivot[seq_len(qr$rank)])
  to_coefficients <- lapply(qrs, function(qr) backsolve(qr.R(qr), diag(qr$rank), k = qr$rank))
  raw <- Map(function(x, kept) x[, kept, drop = FALSE], x, kept)
  z <- Map(`%*%`, raw, to_coefficients)
  first <- tryCatch(pscl_fit(model, raw, data), error = function(error) NULL)
  start <- if (is.null(first)) (first <- pscl_fit(model, z, data))$coefficients
           else Map(backsolve, to_coefficients, first$coefficients)
  u <- unlist(start)
  if (model$dist == "negbin") {
    z[[3]] <- matrix(1, length(used))
    informing[[3]] <- used
    to_coefficients[[3]] <- diag(1)
    u <- c(u, min(log(first$theta[[1]]), POISSON_LIMIT - 3))
  }
  functions <- row_likelihoods(model)
  evaluate <- function(u) likelihood_at(u, z, model, data, functions)
  best <- polished(unname(u), evaluate)
  if (model$kind == "zeroinfl") best <- off_the_plateau(best, z, evaluate)
  has_theta <- model$dist == "negbin"
  block <- rep(seq_along(z), vapply(z, ncol, 0))
  if (has_theta && best$u[block == 3] > POISSON_LIMIT) {
    # The limit itself is fitted, and theta is reported where pscl left it.
    model$dist <- "poisson"
    z <- z[1:2]
    functions <- row_likelihoods(model)
    best <- polished(best$u[block < 3], evaluate)
    block <- block[block < 3]
  }
  transform <- matrix(0, length(block), length(block))
  for (k in seq_along(z)) transform[block == k, block == k] <- to_coefficients[[k]]

  # A direction is open if it gives some row's predictor a standard error above 300.
  root <- inverse_root(best$information)
  moves <- function(directions) lapply(seq_along(z), function(k) {
    z[[k]] %*% directions[block == k, , drop = FALSE] * informing[[k]]
  })
  open <- apply(abs(do.call(rbind, moves(root))), 2, max) > 300
  directions <- t(t(root[, open, drop = FALSE]) / sqrt(colSums(root[, open, drop = FALSE]^2)))

  start <- list(count = best$u[block == 1], zero = best$u[block == 2])
  if (model$dist == "negbin") start$theta <- c(count = exp(best$u[block == 3]))
  options <- list(start = start, maxit = 0, ndeps = rep(1e-5, length(block)))
  if (model$kind == "hurdle") options$separate <- FALSE
  own <- if (!any(open)) do.call(pscl_fit, c(list(model, z[1:2], data), options))
  if (!is.null(own) && own$loglik < first$loglik - 1e-9 * abs(first$loglik)) {
    stop("pscl's likelihood is lower at the maximum than where pscl stopped")
  }
  # With weights, zeroinfl's slope in theta is not that of its likelihood, so its Hessian is wrong.
  has_hessian <- model$kind == "hurdle" || model$dist != "negbin" || all(data$weights == 1)
  at <- function(u) {
    all <- drop(transform %*% u)
    list(coefficients = lapply(1:2, function(k) {
           replace(setNames(rep(NA_real_, ncol(x[[k]])), colnames(x[[k]])), kept[[k]], all[block == k])
         }),
         shape = if (model$dist == "negbin") all[block == 3])
  }
  c(at(best$u),
    list(designs = Map(function(x, rows) x[rows, , drop = FALSE], x, informing[1:2]),
         root = transform %*% root[, !open, drop = FALSE], mean = pscl_mean(model),
         at_limit = lapply(moves(directions)[1:2], function(move) sqrt(rowSums(move^2)) > 1e-4),
         log_likelihood = if (is.null(own)) best$value else own$loglik,
         n_parameters = sum(lengths(kept)) + has_theta, dist = model$dist,
         errors = two_part_errors(if (has_hessian) own, transform, root, directions, block),
         lost_theta = if (has_theta && model$dist == "poisson") first$theta[[1]],
         one_step_on = at(best$u + newton_step(best))))
}

# The coefficients' covariance and log theta's error: by pscl, if its `own` fit is given; and
# `exact`. `open` marks the parameters that take part in such a direction.
two_part_errors <- function(own, transform, root, directions, block) {
  exact <- tcrossprod(transform %*% root)
  covariance <- exact
  if (!is.null(own)) {
    inner <- diag(length(block))
    inner[block < 3, block < 3] <- own$vcov
    inner[block == 3, block == 3] <- own$SE.logtheta^2
    covariance <- transform %*% inner %*% t(transform)
  }
  involved <- sqrt(rowSums((transform %*% directions)^2) / rowSums(transform^2))
  list(covariance = covariance, exact = exact, open = involved > 1e-6)
}

# The table of coefficients, with how far R itself is unsure of each number.
two_part_coefficients <- function(estimate) {
  table_of <- function(point, covariance, open = FALSE) {
    parts <- Map(function(b, part) setNames(b, paste0(part, "_", names(b))),
                 point$coefficients, c("count", "zero"))
    b <- c(unlist(parts), `Log(theta)` = point$shape)
    errors <- replace(b, !is.na(b), sqrt(abs(diag(covariance))))
    table <- cbind(b, errors, b / errors, 2 * pnorm(-abs(b / errors)))
    table[which(!is.na(b))[open], ] <- Inf
    if (!is.null(estimate$lost_theta)) {
      limit <- if (identical(open, FALSE)) c(log(estimate$lost_theta), NA, NA, NA) else Inf
      table <- rbind(table, `Log(theta)` = limit)
    }
    structure(table, dimnames = list(rownames(table), wald_columns))
  }
  errors <- estimate$errors
  structure(table_of(estimate, errors$covariance),
            reordered = list(table_of(estimate$one_step_on, errors$exact, errors$open)))
}

predicted_means <- function(point, mean, x, data) {
  etas <- Map(function(x, b, offset) drop(x %*% replace(b, is.na(b), 0)) + offset,
              x, point$coefficients, data$offsets)
  mean(etas, point$shape)
}

two_part_means <- function(estimate, x, data) {
  mu <- predicted_means(estimate, estimate$mean, x, data)
  both <- Map(function(x, part) fitted_means(x, mu, paste0(part, "_")), x, c("count", "zero"))
  do.call(rbind, unname(both))
}

# pscl's object for the call, moved to the maximum.
two_part_fit <- function(call, where) {
  fit <- fit_storing_all(call, where, needed = "x")
  model <- list(kind = class(fit), dist = fit$dist[[1]], link = fit$link)
  n <- length(fit$y)
  data <- list(y = fit$y, weights = if (is.null(fit$weights)) rep(1, n) else fit$weights,
               offsets = lapply(fit$offset, function(x) if (is.null(x)) rep(0, n) else x))
  estimate <- two_part_estimate(model, unname(fit$x), data)
  moved <- function(point) {
    fit$coefficients[] <- lapply(point$coefficients, function(b) replace(b, is.na(b), 0))
    fit$dist[[1]] <- estimate$dist
    if (!is.null(point$shape)) fit$theta[] <- exp(point$shape)
    fit$fitted.values[] <- predicted_means(point, estimate$mean, fit$x, data)
    fit$residuals[] <- sqrt(data$weights) * (fit$y - fit$fitted.values)
    fit
  }
  kept <- !is.na(unlist(estimate$coefficients))
  fit$vcov[] <- NA
  fit$vcov[kept, kept] <- estimate$errors$covariance[seq_len(sum(kept)), seq_len(sum(kept))]
  if (!is.null(estimate$shape)) fit$SE.logtheta[] <- sqrt(tail(diag(estimate$errors$covariance), 1))
  fit$loglik <- estimate$log_likelihood
  list(pscl = moved(estimate), one_step_on = moved(estimate$one_step_on), estimate = estimate,
       data = data, n_missing = length(attr(fit$model, "na.action")))
}

two_part_tables <- function(fit, methods, where) {
  estimate <- fit$estimate
  n <- fit$pscl$n
  misfit <- -2 * estimate$log_likelihood
  statistics <- function(pscl) {
    quartiles <- quantile(residuals(pscl, "pearson"), names = FALSE, na.rm = TRUE)
    names(quartiles) <- paste("pearson residual", c("min", "1Q", "median", "3Q", "max"))
    cbind(value = c(log_likelihood = estimate$log_likelihood,
                    misfit + estimate$n_parameters * c(aic = 2, bic = log(n)), quartiles))
  }
  with_spread <- function(table_of) {
    structure(table_of(fit$pscl), reordered = list(table_of(fit$one_step_on)))
  }
  kept <- !is.na(unlist(estimate$coefficients))
  tables <- list(
    coefficients = two_part_coefficients(estimate),
    counts = cbind(value = c(n = n, n_missing = fit$n_missing, rank = sum(kept),
                             df_residual = n - estimate$n_parameters)),
    statistics = with_spread(statistics),
    `fitted means` = two_part_means(estimate, fit$pscl$x, fit$data))
  if (!methods) return(tables)
  data <- where[[ls(where, all.names = TRUE)]]
  new <- data[rownames(data) %in% rownames(fit$pscl$model), , drop = FALSE]
  rows <- function(pscl) {
    types <- c("response", "count", "zero")
    predicted <- sapply(types, function(type) predict(pscl, new, type = type))
    found <- sapply(c("pearson", "response"), function(type) residuals(pscl, type)[rownames(new)])
    cbind(found, structure(predicted, dimnames = list(NULL, paste("predicted", types))))
  }
  exact <- fit$pscl$vcov
  own <- seq_len(sum(kept))
  exact[kept, kept] <- estimate$errors$exact[own, own]
  open <- which(kept)[estimate$errors$open[own]]
  exact[open, ] <- exact[, open] <- Inf
  c(tables, list(vcov = structure(fit$pscl$vcov, reordered = list(exact)), rows = with_spread(rows)))
}

two_part_part <- function(part, sets) {
  model <- list(kind = part$fitter, dist = part$dist, link = "logit")
  templates <- lapply(part$formulas, template_of, sets)
  x <- lapply(templates, model.matrix)
  offsets <- lapply(templates, function(one) rep_len(c(one$offset, 0), nrow(sets)))
  y <- eval(part$formulas[[1]][[2]], sets)
  data_of <- function(rows) {
    list(y = y[rows], weights = rep(1, length(rows)), offsets = lapply(offsets, `[`, rows))
  }
  fit_rows <- function(rows) {
    two_part_estimate(model, lapply(x, function(x) x[rows, , drop = FALSE]), data_of(rows))
  }
  estimate <- fit_rows(seq_along(y))
  likelihood <- structure(estimate$log_likelihood, df = estimate$n_parameters, class = "logLik")
  stages <- function(tests) {
    list(counts = cbind(value = c(n = length(y), rank = sum(!is.na(unlist(estimate$coefficients))))),
         coefficients = two_part_coefficients(estimate),
         statistics = cbind(value = c(log_likelihood = c(likelihood), aic = AIC(likelihood))),
         `fitted means` = two_part_means(estimate, x, data_of(seq_along(y))))
  }
  list(templates = templates, estimate = estimate, likelihood = likelihood, stages = stages,
       refit = function(names) fit_rows(match(names, rownames(sets))))
}

FITTERS$zeroinfl <- FITTERS$hurdle <- list(
  packages = "pscl",
  fit = two_part_fit,
  tables = two_part_tables,
  texts = function(fit, methods) list(summary = summary(fit$pscl)),
  reorders = FALSE,
  fit_part = two_part_part)
