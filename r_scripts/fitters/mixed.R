# R's side of `lmer` and `glimmix` calls: lme4 with a tight optimizer, and the GLIMMIX loop on it.

tight_control <- function(...) {
  lme4::lmerControl(optimizer = "bobyqa", optCtrl = list(rhobeg = 0.02, rhoend = 1e-10),
                    calc.derivs = FALSE, ...)
}

lmer_tables <- function(...) {
  call <- sys.call()
  call[[1]] <- quote(lme4::lmer)
  call$control <- tight_control()
  fit <- eval(call, parent.frame())
  mixed_tables(fit, sigma(fit)^2, -2 * c(logLik(fit)), AIC(fit))
}

# `scale` is the residual variance, which may differ from the one that lme4 profiles out.
mixed_tables <- function(fit, scale, deviance, aic, n_missing = attr(fit@frame, "na.action")) {
  estimate <- lme4::fixef(fit, add.dropped = TRUE)
  std_error <- estimate
  std_error[!is.na(estimate)] <- sqrt(diag(as.matrix(vcov(fit))) * scale / sigma(fit)^2)
  ratios <- setNames(lme4::getME(fit, "theta")^2, names(lme4::getME(fit, "cnms")))
  groups <- sort(names(ratios), method = "radix")
  tables <- list(
    coefficients = cbind(estimate, std_error, statistic = estimate / std_error),
    counts = cbind(value = c(n = nobs(fit), n_missing = length(n_missing),
                             rank = sum(!is.na(estimate)), lme4::ngrps(fit)[groups])),
    variances = cbind(value = c(ratios[groups], Residual = 1) * scale),
    statistics = cbind(value = c(deviance = deviance, aic = aic)))
  structure(tables, covariance = as.matrix(vcov(fit)) * scale / sigma(fit)^2,
            modes = lme4::ranef(fit, condVar = FALSE))
}

glimmix_tables <- function(formula, data, family, weights, subset, na.action, offset,
                           contrasts = NULL, scale = NULL, control, ...) {
  if (missing(family)) family <- binomial
  if (is.character(family)) family <- get(family)
  if (is.function(family)) family <- family()
  call <- match.call()
  call <- call[c(1, which(names(call) %in% c("formula", "data", "weights", "subset", "offset")))]
  call[[1]] <- quote(lme4::lFormula)
  call$contrasts <- contrasts
  call$control <- tight_control(check.nobs.vs.nlev = "ignore", check.nobs.vs.nRE = "ignore")
  parts <- eval(call, parent.frame())
  frame <- parts$fr
  y <- model.response(frame)
  prior <- if (is.null(model.weights(frame))) 1 else model.weights(frame)
  if (is.factor(y)) y <- y != levels(y)[1]
  if (is.matrix(y)) {
    prior <- prior * rowSums(y)
    y <- y[, 1] / rowSums(y)
  }
  mu <- if (family$family == "binomial") (prior * y + 0.5) / (prior + 1) else y + 0.5
  before <- Inf
  for (iteration in 1:200) {
    eta <- family$linkfun(mu)
    parts$fr[[1]] <- eta + (y - mu) / family$mu.eta(eta)
    parts$fr[["(weights)"]] <- prior * family$mu.eta(eta)^2 / family$variance(mu)
    step <- weighted_lmer(parts, scale)
    mu <- family$linkinv(fitted(step$fit))
    now <- c(lme4::fixef(step$fit), step$scale * c(1, lme4::getME(step$fit, "theta")^2))
    # An optimizer without derivatives finds theta to about 1e-7, so the loop cannot ask for less.
    if (all(abs(now - before) < 1e-6 * pmax(abs(now), 0.01))) {
      parameters <- length(now) - !is.null(scale)
      return(mixed_tables(step$fit, step$scale, step$criterion, step$criterion + 2 * parameters,
                          attr(frame, "na.action")))
    }
    before <- now
  }
  stop("the GLIMMIX loop did not converge")
}

# lmer's own steps. With a known scale, its REML criterion is rebuilt without profiling that out.
weighted_lmer <- function(parts, scale) {
  profiled <- do.call(lme4::mkLmerDevfun, parts)
  state <- environment(profiled)
  df <- nrow(parts$X) - ncol(parts$X)
  squares <- function() state$resp$wrss() + state$pp$sqrL(1)
  criterion <- function(theta) {
    value <- profiled(theta + 0)
    if (is.null(scale)) return(value)
    value - df * (1 + log(squares() / df)) + df * log(scale) + squares() / scale
  }
  best <- minqa::bobyqa(state$pp$theta + 0.1, criterion, lower = 0, control = tight_control()$optCtrl)
  best$fval <- criterion(best$par)
  fit <- lme4::mkMerMod(state, c(best, conv = 0), parts$reTrms, parts$fr, quote(lmer()))
  list(fit = fit, criterion = best$fval, scale = if (is.null(scale)) squares() / df else scale)
}

FITTERS$lmer <- FITTERS$glimmix <- list(
  packages = "lme4",
  fit = function(call, where) {
    if (is.call(call[[1]])) call[[1]] <- call[[1]][[3]]  # lme4::lmer
    effects <- lapply(lme4::findbars(as.formula(eval(call$formula))), `[[`, 2)
    if (!all(vapply(effects, identical, NA, 1))) return(FITTERS$`lmer with slopes`$fit(call, where))
    fitters <- list2env(list(lmer = lmer_tables, glimmix = glimmix_tables), parent = where)
    suppressMessages(eval(call, fitters))
  },
  tables = function(fit, methods, where) if (is.null(fit$minimum)) fit else laplace_tables(fit, methods, where),
  texts = function(fit, methods) if (is.null(fit$minimum)) list() else FITTERS$glmer$texts(fit, methods),
  reorders = FALSE)
