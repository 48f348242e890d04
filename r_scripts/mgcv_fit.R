# mgcv's own fit of a call, with its searches set tight and nothing left to rounding.

# mgcv's functions, in a place where those that `stand_ins` name are replaced.
mgcv_with <- function(functions, stand_ins) {
  place <- list2env(stand_ins, parent = asNamespace("mgcv"))
  for (name in functions) place[[name]] <- `environment<-`(get(name, asNamespace("mgcv")), place)
  place
}

TIGHT <- list(epsilon = 1e-12, maxit = 40, mgcv.tol = 1e-15, rank.tol = 1e-11,
              newton = list(conv.tol = 1e-12, maxHalf = 12))

# bam hands no control to its searches, so they are given theirs here.
tight_bam <- function() {
  tightened <- function(name, ...) {
    settings <- list(...)
    function(...) do.call(get(name, asNamespace("mgcv")), modifyList(list(...), settings))
  }
  mgcv_with(c("bam", "bgam.fit", "bam.fit"), list(
    gam = tightened("gam", control = TIGHT),
    magic = tightened("magic", control = list(tol = 1e-15, step.half = 25, rank.tol = 1.5e-8)),
    fast.REML.fit = tightened("fast.REML.fit", conv.tol = 1e-12),
    estimate.theta = tightened("estimate.theta", tol = 1e-11)))$bam
}

# mgcv's summary, with Davies's algorithm asked for more than its usual five decimals.
tight_summary <- function(fit) {
  # Near 0 it can fail, and then gives one half or a rough value. That is marked by a negative one.
  davies <- function(...) {
    usual <- mgcv::psum.chisq(...)
    tight <- with_warnings(mgcv::psum.chisq(..., tol = 2e-7, nlim = 1e7))
    if (length(tight$warnings) || tight$value == 0.5 || abs(tight$value - usual) > 1e-4) -10 else tight$value
  }
  inner <- mgcv_with(c("summary.gam", "testStat", "reTest"), list(psum.chisq = davies))
  summary <- inner$summary.gam(fit)
  if (length(summary$s.table)) summary$s.table[which(summary$s.table[, 4] < 0), 4] <- NA
  summary
}

# Rounding decides which of its two straight lines mgcv's `cs` basis penalizes more. While `code`
# runs, that is always the one that is 0 at the first knot.
with_settled_shrinkage <- function(code) {
  name <- "smooth.construct.cs.smooth.spec"
  own <- get(name, asNamespace("mgcv"))
  on.exit(assignInNamespace(name, own, "mgcv"))
  assignInNamespace(name, ns = "mgcv", function(object, data, knots) {
    object <- own(object, data, knots)
    both <- eigen(object$S[[1]], symmetric = TRUE)
    last <- ncol(both$vectors) - 1:0
    if (abs(both$vectors[1, last[1]]) > 1e-6) both$values[last] <- rev(both$values[last])
    object$S[[1]] <- crossprod(sqrt(both$values) * t(both$vectors))
    object
  })
  code
}

is_smooth <- function(x) is.call(x) && deparse1(x[[1]]) %in% c("s", "te", "ti")

# The positions in a smooth's call of its variables, and of any `by`.
smooth_variables <- function(x) {
  names <- if (is.null(names(x))) character(length(x)) else names(x)
  Filter(function(k) length(all.vars(x[[k]])), which(names %in% c("", "by"))[-1])
}

# mgcv cannot make a random effect of factor(x), and scales scale(x) anew for each prediction. So
# every expression in a smooth becomes a column. `made` holds the expressions, by their new names.
with_plain_variables <- function(formula) {
  made <- list()
  plain <- function(x) {
    if (!is.call(x)) return(x)
    if (!is_smooth(x)) return(as.call(lapply(x, plain)))
    for (k in smooth_variables(x)) if (is.call(x[[k]])) {
      place <- Position(function(one) identical(one, x[[k]]), made, nomatch = length(made) + 1)
      made[[paste0(".v", place, ".")]] <<- x[[k]]
      x[[k]] <- as.name(names(made)[place])
    }
    x
  }
  formula[[3]] <- plain(formula[[3]])
  list(formula = formula, made = made)
}

# mgcv wants factors where the table has text.
with_made_columns <- function(data, made, where) {
  data[names(made)] <- lapply(made, function(x) drop(eval(x, data, where)))
  data[] <- lapply(data, function(x) if (is.character(x)) factor(x) else x)
  data
}

as_written_labels <- function(labels, made) {
  for (name in names(made)) labels <- gsub(name, deparse1(made[[name]]), labels, fixed = TRUE)
  labels
}

# bam leaves an `offset` argument out of its fitted values and its deviance, but not an offset term.
with_offset_as_term <- function(call, where) {
  where$.table$.offset <- eval(call$offset, where$.table, where)
  has_own <- FALSE
  added <- function(x) {
    if (!is.call(x)) return(x)
    if (!identical(x[[1]], quote(offset))) return(as.call(lapply(x, added)))
    has_own <<- TRUE
    bquote(offset(.(x[[2]]) + .offset))
  }
  right <- added(call$formula[[3]])
  call$formula[[3]] <- if (has_own) right else bquote(.(right) + offset(.offset))
  call$offset <- NULL
  call
}

all_sp <- function(fit) if (is.null(fit$full.sp)) fit$sp else fit$full.sp

columns_of <- function(smooth) smooth$first.para:smooth$last.para

penalties_of <- function(smooth) if (!isTRUE(smooth$fixed)) smooth$S

# For each penalty, tr(sp S V) / scale.
penalty_traces <- function(fit, covariance) {
  traces <- lapply(fit$smooth, function(smooth) {
    own <- columns_of(smooth)
    vapply(penalties_of(smooth), function(s) sum(s * covariance[own, own]), 0)
  })
  all_sp(fit) * unlist(traces) / fit$sig2
}

# A smoothing parameter has run to a limit if the total edf no longer changes with it, or if its
# penalty is so much larger than X'WX that rounding hides that.
sp_at_limit <- function(fit) {
  sizes <- lapply(fit$smooth, function(smooth) {
    vapply(penalties_of(smooth), norm, 0) / max(colSums(fit$R[, columns_of(smooth), drop = FALSE]^2))
  })
  penalty_traces(fit, fit$Ve) < 1e-4 | all_sp(fit) * unlist(sizes) > 1e9
}

# By mgcv's own usual standard.
has_converged <- function(fit) {
  if (inherits(fit, "bam")) return(!fit$gave_up)
  max(abs(c(0, fit$outer.info$grad))) < 1e-6 * (abs(fit$gcv.ubre) + fit$sig2)
}

# The call as it was written gives the warnings. The numbers are from the same call, set tight.
# If a smoothing parameter is on its way to infinity, the fit gains another that is `further` on.
mgcv_fit <- function(call, where) with_settled_shrinkage({
  written <- as.formula(eval(call$formula, where), where)
  plain <- with_plain_variables(written)
  data <- eval(if (is.null(call$data)) as.name(ls(where, all.names = TRUE)) else call$data, where)
  where <- list2env(list(.table = with_made_columns(data, plain$made, where)), parent = where)
  call$formula <- as.formula(plain$formula, where)
  environment(call$formula) <- where
  call$data <- quote(.table)
  if (grepl("bam$", deparse1(call[[1]])) && !is.null(call$offset)) call <- with_offset_as_term(call, where)
  call$discrete <- NULL
  if (!is.null(call$knots)) for (name in names(plain$made)) {
    names(call$knots)[names(call$knots) == deparse1(plain$made[[name]])] <- name
  }
  usual <- with_warnings(eval(call, where))
  for (text in usual$warnings) warning(text, call. = FALSE)
  gave_up <- any(grepl("algorithm did not converge", usual$warnings))
  usual <- usual$value
  call$control <- TIGHT
  if (inherits(usual, "bam")) {
    call[[1]] <- tight_bam()
    call$control <- list(epsilon = 1e-13, maxit = 40)
  }
  fitted <- function(...) {
    fit <- suppressWarnings(eval(as.call(modifyList(as.list(call), list(...))), where))
    fit[c("written", "made", "table", "gave_up")] <- list(written, plain$made, where$.table, gave_up)
    # With gamma or a given sp, a Gaussian bam reports another scale than its errors are made of.
    if (inherits(fit, "bam") && fit$scale.estimated && fit$family$link == "identity" &&
        fit$family$family == "gaussian") fit$sig2 <- fit$deviance / fit$df.residual
    replace(fit, "is_given_scale", isTRUE(eval(call$scale) > 0))
  }
  fit <- fitted()
  # Too large a penalty can make mgcv drop coefficients, so its search must then stop sooner.
  for (tolerance in c(1e-12, 1e-10, 1e-8)) if (fit$rank < usual$rank && !inherits(fit, "bam")) {
    call$control$mgcv.tol <- tolerance
    fit <- fitted()
  }
  is_running <- sp_at_limit(fit) & penalty_traces(fit, fit$Ve) > 1e-9 & penalty_traces(fit, fit$Vp) > 0.5
  if (any(is_running)) {
    further <- unname(all_sp(fit) * ifelse(is_running, 10, 1))
    further <- tryCatch(fitted(sp = further), error = function(error) NULL)
    if (identical(further$rank, fit$rank)) fit$further <- further
  }
  if (!has_converged(fit)) warning("mgcv's search did not converge", call. = FALSE)
  fit
})
