# R's side of `glmmTMB`, `glmer`, `glmer.nb`, and `lmer` with slopes. Each package evaluates its own
# approximation. R then goes on from where that package's search stopped, by Newton's method.

# The columns of `steps` are directions. Central differences of `f`, as columns.
differences <- function(f, x, steps) {
  matrix(apply(steps, 2, function(step) (f(x + step) - f(x - step)) / 2), ncol = ncol(steps))
}

# The minimum of `f` near `x`, and the Hessian there. Differences are taken along its own axes, in
# steps of `size` standard errors. `slopes(x, steps)` is the gradient along those steps.
newton_minimum <- function(x, f, slopes, size) {
  if (!length(x)) return(list(par = x, root = diag(0), open = logical(0), gain = 0))
  scales <- diag(1e-4 * pmax(abs(x), 0.01), length(x))
  for (round in 1:40) {
    hessian <- differences(function(at) slopes(at, scales), x, scales)
    both <- eigen((hessian + t(hessian)) / 2, symmetric = TRUE)
    # The axes are one standard error long.
    axes <- scales %*% t(t(both$vectors) / sqrt(pmax(abs(both$values), 1e-24)))
    lengths <- sqrt(colSums(axes^2))
    is_scaled <- round > 1 && all(abs(log(abs(both$values) / size^2)) < 5 | lengths > 0.01 / size)
    scales <- t(t(axes) * pmin(size, 0.01 / lengths))
    along <- slopes(x, scales) / pmin(size, 0.01 / lengths)
    gain <- sum(along^2)
    step <- -drop(axes %*% (sign(along) * pmin(abs(along), 2 / lengths)))
    # Toward a limit, a longer step gains more.
    trials <- c(1, if (max(abs(step)) > 0.2) c(3, 9), 0.3, 0.05)
    values <- vapply(trials, function(t) suppressWarnings(f(x + t * step)), 0)
    here <- f(x)
    best <- if (isTRUE(gain < 1e-8 && values[1] < here + 1e-8)) 1 else which.min(values)
    has_moved <- isTRUE(values[best] < here + 1e-8)
    if (has_moved) x <- x + trials[best] * step
    if (is_scaled && (gain < 1e-10 || !has_moved)) break
  }
  list(par = x, root = axes, open = lengths > 300, gain = gain)
}

# Richardson's extrapolation of central differences, for a function without a gradient.
slopes_of <- function(f) function(x, steps) {
  drop(4 * differences(f, x, steps) - differences(f, x, 2 * steps) / 2) / 3
}

tmb_fit <- function(call, where) {
  minimum <- NULL
  optimizer <- function(start, objective, gradient, control, ...) {
    first <- suppressWarnings(nlminb(start, objective, gradient, control = list(iter.max = 1000, eval.max = 1000)))
    slopes <- function(x, steps) drop(gradient(x) %*% steps)
    minimum <<- newton_minimum(first$par, function(x) c(objective(x)), slopes, 1e-3)
    list(par = minimum$par, objective = objective(minimum$par), convergence = 0, message = "")
  }
  options <- list(optimizer = optimizer)
  if ("rank_check" %in% names(formals(glmmTMB::glmmTMBControl))) options$rank_check <- "adjust"
  call$control <- do.call(glmmTMB::glmmTMBControl, options)
  call$se <- FALSE
  where <- list2env(list(tweedie = glmmTMB::tweedie), parent = where)
  if (identical(call$family, "tweedie")) call$family <- quote(tweedie)
  fit <- suppressMessages(suppressWarnings(eval(call, where)))
  fit$call$control <- fit$call$se <- NULL
  hessian <- if (length(minimum$par)) crossprod(solve(minimum$root, tol = 0))
  fit$obj$env$last.par.best <- {
    fit$obj$fn(minimum$par)
    fit$obj$env$last.par
  }
  fit$fit$parfull <- fit$obj$env$last.par.best
  fit$sdr <- suppressWarnings(TMB::sdreport(fit$obj, minimum$par, hessian.fixed = hessian,
                                            getJointPrecision = fit$modelInfo$REML))
  fit$sdr$pdHess <- TRUE
  fit$sdr$cov.fixed <- tcrossprod(`rownames<-`(minimum$root, names(minimum$par)))
  list(fit = fit, minimum = minimum)
}

# A table of z tests, with a row of NA for each column of `names` that was left out.
z_table <- function(estimate, covariance, names) {
  errors <- sqrt(diag(as.matrix(covariance)))
  table <- cbind(estimate, errors, estimate / errors, 2 * pnorm(-abs(estimate / errors)))
  structure(table[match(names, names(estimate)), , drop = FALSE], dimnames = list(names, wald_columns))
}

prefixed <- function(table, prefix) `rownames<-`(table, paste0(prefix, rownames(table), recycle0 = TRUE))

# Since version 1.1.10, a normal dispersion's predictor is the log of a deviation, not of a variance.
dispersion_unit <- function(fit) {
  if (family(fit)$family == "gaussian" && packageVersion("glmmTMB") < "1.1.10") 1 / 2 else 1
}

# Under REML the coefficients are among TMB's random effects. Their covariance is that given the other
# parameters, and what those add through the mode's slopes.
restricted_covariance <- function(found) {
  object <- found$fit$obj
  random <- object$env$random
  own <- which(names(object$env$par)[random] == "beta")
  mode_at <- function(x) {
    object$fn(x)
    object$env$last.par[random[own]]
  }
  root <- found$minimum$root[, !found$minimum$open, drop = FALSE]
  sizes <- pmin(1e-3, 0.01 / sqrt(colSums(root^2)))
  slopes <- t(t(differences(mode_at, found$minimum$par, t(t(root) * sizes))) / sizes)
  mode_at(found$minimum$par)
  precision <- object$env$spHess(object$env$last.par, random = TRUE)
  given <- as.matrix(Matrix::solve(precision, diag(nrow(precision))[, own, drop = FALSE]))
  given[own, , drop = FALSE] + tcrossprod(slopes)
}

tmb_parts <- function(found) {
  fit <- found$fit
  root <- found$minimum$root
  kinds <- names(found$minimum$par)
  estimates <- lapply(glmmTMB::fixef(fit), c)
  own <- list(cond = "beta", zi = "betazi", disp = c("betad", "betadisp"))
  tables <- Map(function(all, kind) {
    covariance <- if (any(kinds %in% kind) || !length(all)) tcrossprod(root[kinds %in% kind, , drop = FALSE])
                  else restricted_covariance(found)
    structure(z_table(all[!is.na(all)], covariance, names(all)), covariance = covariance)
  }, estimates, own)
  is_constant <- identical(rownames(tables$disp), "(Intercept)")
  tables$disp[, 1:2] <- tables$disp[, 1:2] * dispersion_unit(fit)
  family <- family(fit)$family
  sigma <- if (is_constant) unname(sigma(fit))
  dispersion <- if (family %in% c("gaussian", "Gamma")) sigma^2 else sigma
  components <- glmmTMB::VarCorr(fit)
  modes <- glmmTMB::ranef(fit, condVar = FALSE)
  of_zeros <- function(terms) if (length(terms)) setNames(terms, paste0("zero_", names(terms)))
  has_zeros <- nrow(tables$zi) > 0
  list(coefficients = rbind(prefixed(tables$cond, if (has_zeros) "count_" else ""), prefixed(tables$zi, "zero_"),
                            if (!is_constant) prefixed(tables$disp, "dispersion_")),
       covariance = attr(tables$cond, "covariance"),
       terms = c(components$cond, of_zeros(components$zi)),
       modes = c(modes$cond, of_zeros(modes$zi)),
       residual = if (family == "gaussian") dispersion, n = nrow(fit$frame),
       n_missing = length(attr(fit$frame, "na.action")),
       likelihood = structure(-fit$fit$objective, df = attr(logLik(fit), "df"), class = "logLik"),
       dispersion = dispersion,
       power = if (family == "tweedie") 1 + plogis(unname(tail(found$minimum$par[kinds %in% c("psi", "thetaf")], 1))),
       designs = lapply(c("X", if (has_zeros) "Xzi"), function(name) as.matrix(glmmTMB::getME(fit, name))))
}

# lme4's own deviance function, with the mode found to all its digits. For glmer.nb it has log theta
# as its last parameter.
glmer_fit <- function(call, where) {
  has_theta <- grepl("glmer.nb$", deparse1(call[[1]]))
  written <- call
  call[[1]] <- quote(lme4::glmer)
  if (has_theta) call$family <- quote(MASS::negative.binomial(1))
  call <- match.call(lme4::glmer, call)
  # lme4 would look up a link that is written without quotes.
  if (is.call(call$family) && !has_theta) {
    family <- eval(call$family, where)
    if (is.function(family)) family <- family()
    if (!startsWith(family$family, "Negative")) call$family <- call(family$family, family$link)
  }
  call$control <- lme4::glmerControl("bobyqa", calc.derivs = FALSE, check.conv.singular = "ignore")
  first <- suppressMessages(suppressWarnings(eval(call, where)))
  parts <- suppressMessages(eval(`[[<-`(call, 1, quote(lme4::glFormula)), where))
  parts$control <- lme4::glmerControl(tolPwrss = 1e-14)
  deviance <- lme4::updateGlmerDevfun(do.call(lme4::mkGlmerDevfun, parts), parts$reTrms)
  state <- environment(deviance)
  state$baseOffset <- rep_len(c(model.offset(parts$fr), 0), nrow(parts$fr))
  state$lp0 <- predict(first)[rownames(parts$fr)]
  n <- length(parts$reTrms$theta) + ncol(parts$X)
  half <- function(x) {
    if (has_theta) state$resp$setTheta(exp(x[n + 1]))
    # Its determinant has the weights from before its last step, so it starts again at the mode.
    for (again in 1:2) {
      value <- tryCatch(deviance(x[1:n] + 0), error = function(error) Inf)
      if (is.finite(value)) state$lp0 <- state$resp$eta + 0
    }
    value / 2
  }
  start <- c(lme4::getME(first, "theta") + 0.01, lme4::fixef(first), if (has_theta) 0)
  rough <- nlminb(start, half)$par
  minimum <- newton_minimum(rough, half, slopes_of(half), 0.03)
  value <- 2 * half(minimum$par)
  if (has_theta) {
    # The field `family` is read-only, and this is where it is kept.
    response <- as.environment(state$resp)
    unlockBinding(".->family", response)
    response$`.->family` <- MASS::negative.binomial(exp(minimum$par[[n + 1]]))
  }
  best <- list(par = minimum$par[1:n], fval = value, conv = 0)
  fit <- lme4::mkMerMod(state, best, parts$reTrms, parts$fr, written)
  information <- crossprod(solve(minimum$root, tol = 0))[1:n, 1:n]
  fit@optinfo$derivs <- list(Hessian = 2 * information)
  # Unscaled, a covariate in the thousands would drown the other directions in rounding.
  sizes <- sqrt(diag(information))
  both <- eigen(information / outer(sizes, sizes), symmetric = TRUE)
  fixed <- (both$vectors / sizes)[-seq_along(parts$reTrms$theta), , drop = FALSE]
  list(fit = fit, minimum = minimum, covariance = fixed %*% (t(fixed) / pmax(abs(both$values), 1e-10)))
}

lmer_fit <- function(call, where) {
  written <- call
  call <- match.call(lme4::lmer, call)
  call[[1]] <- quote(lme4::lFormula)
  parts <- suppressMessages(eval(call, where))
  deviance <- do.call(lme4::mkLmerDevfun, parts)
  half <- function(x) deviance(x + 0) / 2
  minimum <- newton_minimum(nlminb(parts$reTrms$theta + 0.01, half)$par, half, slopes_of(half), 0.01)
  best <- list(par = minimum$par, fval = deviance(minimum$par + 0), conv = 0)
  fit <- lme4::mkMerMod(environment(deviance), best, parts$reTrms, parts$fr, written)
  list(fit = fit, minimum = minimum, covariance = as.matrix(vcov(fit)))
}

lme4_parts <- function(found) {
  fit <- found$fit
  table <- z_table(lme4::fixef(fit), found$covariance, names(lme4::fixef(fit, add.dropped = TRUE)))
  terms <- lme4::VarCorr(fit)
  has_scale <- attr(terms, "useSc") && !startsWith(family(fit)$family, "Negative")
  theta <- if (startsWith(family(fit)$family, "Negative")) get(".Theta", environment(family(fit)$aic))
  list(coefficients = if (lme4::isLMM(fit)) table[, 1:3, drop = FALSE] else table,
       covariance = found$covariance, terms = setNames(unclass(terms), names(lme4::getME(fit, "cnms"))),
       modes = lme4::ranef(fit, condVar = FALSE), residual = if (has_scale) sigma(fit)^2,
       n = nrow(fit@frame), n_missing = length(attr(fit@frame, "na.action")), likelihood = logLik(fit),
       dispersion = if (has_scale) sigma(fit)^2 else theta, designs = list(lme4::getME(fit, "X")))
}

effect_name <- function(group, ...) ifelse(paste(...) == "(Intercept)", group, paste(group, ...))

# Each variance and correlation, and whether R is sure of it. At a variance of 0, a correlation has
# no meaning.
variance_table <- function(parts) {
  rows <- Map(function(term, group) {
    deviations <- attr(term, "stddev")
    correlations <- attr(term, "correlation")
    is_zero <- deviations < 1e-4 * max(1, sqrt(c(parts$residual, 0)))
    structure <- c(names(attr(term, "blockCode")), "us")[1]
    if (structure == "ar1") {
      names <- paste(c(group, paste("correlation of", group)), "ar1")
      return(`rownames<-`(cbind(c(deviations[1]^2, correlations[1, 2]), c(FALSE, is_zero[1])), names))
    }
    pairs <- which(upper.tri(correlations) & structure == "us", arr.ind = TRUE)
    effects <- rownames(term)
    names <- c(effect_name(group, effects),
               paste("correlation of", group, effects[pairs[, 1]], effects[pairs[, 2]], recycle0 = TRUE))
    loose <- c(logical(length(effects)), is_zero[pairs[, 1]] | is_zero[pairs[, 2]])
    `rownames<-`(cbind(c(deviations^2, correlations[pairs]), loose), names)
  }, parts$terms, names(parts$terms))
  table <- do.call(rbind, c(unname(rows), if (length(parts$residual)) list(rbind(Residual = c(parts$residual, 0)))))
  if (!length(table)) return(NULL)
  table <- table[order(rownames(table), method = "radix"), , drop = FALSE]
  loosened(`colnames<-`(table[, 1, drop = FALSE], "value"), table[, 2] == 1)
}

modes_table <- function(parts) {
  table <- do.call(rbind, unname(Map(function(modes, group) {
    own <- t(vapply(modes, function(b) c(least = min(b), most = max(b), rms = sqrt(mean(b^2))), numeric(3)))
    `rownames<-`(own, effect_name(group, colnames(modes)))
  }, parts$modes, names(parts$modes))))
  if (length(table)) table[order(rownames(table), method = "radix"), , drop = FALSE]
}

# The link and the response at fitted rows, with every random effect at zero. glmmTMB's own re.form
# fits the coefficients again under REML, and may leave the zero part's effects in.
without_effects <- function(fit, designs, new) {
  rows <- match(rownames(new), rownames(fit$frame))
  offsets <- fit$obj$env$data[c("offset", "zioffset")[seq_along(designs)]]
  etas <- Map(function(x, b, offset) drop(x %*% na.omit(b) + offset)[rows],
              designs, glmmTMB::fixef(fit)[seq_along(designs)], offsets)
  dispersion <- if (grepl("truncated_nb", family(fit)$family)) log(predict(fit, new, type = "disp"))
  cbind(etas[[1]], tmb_mean(family(fit))(etas, dispersion))
}

# The mean from the linear predictors and, for a truncated negative binomial, the log dispersion.
tmb_mean <- function(family) function(etas, shape) {
  mu <- family$linkinv(etas[[1]])
  zero <- switch(family$family, truncated_poisson = dpois(0, mu),
                 truncated_nbinom1 = dnbinom(0, mu / exp(shape), mu = mu),
                 truncated_nbinom2 = dnbinom(0, exp(shape), mu = mu), 0)
  mu / (1 - zero) * if (length(etas) > 1) plogis(-etas[[2]]) else 1
}

laplace_tables <- function(found, methods, where) {
  fit <- found$fit
  is_tmb <- inherits(fit, "glmmTMB")
  parts <- if (is_tmb) tmb_parts(found) else lme4_parts(found)
  coefficients <- parts$coefficients
  is_open <- (coefficients[, "std_error"] > 100 * sqrt(c(parts$residual, 1)[1])) %in% TRUE
  statistics <- cbind(value = c(log_likelihood = c(parts$likelihood), aic = AIC(parts$likelihood),
                                dispersion = parts$dispersion, power = parts$power))
  is_poisson <- rownames(statistics) == "dispersion" & is.null(parts$residual) & abs(log(abs(statistics))) > 11
  mu <- na.omit(fitted(fit))
  prefixes <- if (length(parts$designs) > 1) c("count_", "zero_") else ""
  tables <- list(
    coefficients = loosened(coefficients, is_open),
    counts = cbind(value = c(n = parts$n, n_missing = parts$n_missing, parameters = attr(parts$likelihood, "df"))),
    variances = variance_table(parts),
    statistics = loosened(statistics, is_poisson),
    `random effects` = modes_table(parts),
    `fitted means` = do.call(rbind, Map(fitted_means, parts$designs, list(mu), prefixes)))
  if (methods) {
    data <- where[[found$data_name]]
    used <- intersect(rownames(data), rownames(model.frame(fit)))
    new <- data[used[seq(1, length(used), 3)], , drop = FALSE]
    tables$new_rows <- do.call(cbind, lapply(c("link", "response"), function(type) {
      both <- cbind(predict(fit, new, type = type), predict(fit, new, type = type, re.form = NA))
      structure(both, dimnames = list(rownames(new), paste0(type, c("", " without effects"))))
    }))
    if (is_tmb) tables$new_rows[, c(2, 4)] <- without_effects(fit, parts$designs, new)
    names <- sub("^count_", "", head(rownames(coefficients), nrow(parts$covariance)))
    tables$vcov <- structure(parts$covariance, dimnames = list(names, names))
  }
  tables <- Filter(length, tables)
  if (found$minimum$gain > 1e-6) lapply(tables, loosened, TRUE) else tables
}

laplace_fitter <- function(package, fit) {
  checked <- function(call, where) {
    name <- ls(where, all.names = TRUE)
    found <- c(fit(call, where), data_name = name)
    if (found$minimum$gain > 1e-6) warning("R's search did not converge", call. = FALSE)
    found
  }
  list(packages = package, fit = checked, tables = laplace_tables, reorders = FALSE,
       texts = function(found, methods) {
         # glmmTMB cannot print a REML fit whose Hessian is singular.
         unprinted <- function(error) if (grepl("singular", conditionMessage(error))) list() else stop(error)
         tryCatch(list(summary = suppressMessages(summary(found$fit))), error = unprinted)
       })
}

FITTERS$glmmTMB <- laplace_fitter("glmmTMB", tmb_fit)
FITTERS$glmer <- FITTERS$glmer.nb <- laplace_fitter("lme4", glmer_fit)
FITTERS$`lmer with slopes` <- laplace_fitter("lme4", lmer_fit)
