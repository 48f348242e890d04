# R's side of a recipe: standardized rates, from predictions over the full grid of factor levels.

levels_in <- function(x) levels(droplevels(as.factor(x)))

given_weights <- function(index) {
  given <- lapply(index$level_weights, unlist)
  if (length(index$area_weights)) given[[index$area]] <- unlist(index$area_weights)
  given
}

# A weight for each row of `grid`, whose columns hold labels. `seen` holds the sets' labels.
grid_weights <- function(grid, seen, given, scheme) {
  weight <- rep(1, nrow(grid))
  for (column in intersect(names(grid), names(given))) {
    weight <- weight * given[[column]][as.character(grid[[column]])]
  }
  free <- setdiff(names(grid), names(given))
  if (scheme == "observed") {
    key <- key_of(grid, free)
    weight <- weight * tabulate(match(key_of(seen, free), key), length(key))[match(key, key)]
  } else if (scheme == "reference") {
    for (column in free) weight <- weight * (grid[[column]] == levels_in(seen[[column]])[1])
  }
  unname(weight)
}

# The cells of year, strata and response-scale columns, and the matrix that averages them.
make_cells <- function(sets, data, index, strata) {
  shown <- unique(unlist(c(data$year, strata)))
  averaged <- setdiff(unlist(c(index$area, index$response_scale)), shown)
  axes <- lapply(sets[c(shown, averaged)], levels_in)
  cells <- rev(expand.grid(rev(axes), stringsAsFactors = FALSE))
  weight <- grid_weights(cells[averaged], sets, given_weights(index), index$weights)
  output <- by_appearance(key_of(cells, shown))
  list(cells = cells, output = output, share = weight / ave(weight, output, FUN = sum),
       labels = cells[!duplicated(output), shown, drop = FALSE])
}

# A fit's terms, to be read on other rows. `mean(x)` and its like keep their values in the sets.
terms_for_new_rows <- function(fit) {
  sets <- environment(formula(fit))$sets
  fixed <- function(x) {
    if (!is.call(x)) return(x)
    if (deparse1(x[[1]]) %in% c("mean", "median", "sd", "min", "max", "quantile")) {
      return(unname(eval(x, sets)))
    }
    as.call(lapply(x, fixed))
  }
  right <- delete.response(terms(fit))
  structure(right, predvars = fixed(attr(right, "predvars")))
}

# The model matrix and the offset that `predict` would use, with NA for a level that is new.
row_functions <- function(fit, new) {
  right <- terms_for_new_rows(fit)
  frame <- model.frame(right, new, na.action = na.pass)
  for (name in names(fit$xlevels)) frame[[name]] <- factor(frame[[name]], fit$xlevels[[name]])
  rows <- model.matrix(right, frame, contrasts.arg = fit$contrasts)
  offset <- rep_len(c(model.offset(frame), 0), nrow(new))
  rows[!is.finite(rowSums(rows) + offset), ] <- NA
  list(rows = rows, offset = offset)
}

# The averaged model matrix row, and the offset, that `predict` would use for each cell.
linear_functions <- function(fit, eligible, cells, index) {
  frame <- model.frame(fit)
  sets <- environment(formula(fit))$sets
  variables <- variables_of(formula(fit))
  used <- unique(c(unlist(members_of(formula(fit))), attr(terms(fit), "offset")))
  is_factor <- !vapply(frame, is.numeric, NA)
  given <- given_weights(index)
  values <- list()
  seen <- sets
  labels <- list()
  for (k in used) for (column in intersect(all.vars(variables[[k]]), names(sets))) {
    if (!is_factor[k] && column %in% names(cells)) {
      labels[[column]] <- unique(cells[[column]])
      values[[column]] <- type.convert(labels[[column]], as.is = TRUE)
      next
    }
    if (!is_factor[k]) {
      values[[column]] <- mean(eligible[[column]])
      next
    }
    if (!column %in% c(names(cells), names(given))) seen[[column]] <- frame[[k]]
    values[[column]] <- sets[[column]][!duplicated(seen[[column]])]
    labels[[column]] <- as.character(unique(seen[[column]]))
  }
  grid <- expand.grid(values, stringsAsFactors = FALSE)
  named <- expand.grid(replace(values, names(labels), labels), stringsAsFactors = FALSE)
  right <- terms_for_new_rows(fit)
  new <- model.frame(right, grid, xlev = fit$xlevels)
  x <- model.matrix(right, new, contrasts.arg = fit$contrasts)
  held <- intersect(names(cells), names(labels))
  weight <- grid_weights(named[setdiff(names(labels), held)], seen, given, index$weights)
  key <- key_of(named, held)
  rows <- rowsum(x * weight / ave(weight, key, FUN = sum), key)
  list(rows = rows[match(key_of(cells, held), rownames(rows)), , drop = FALSE],
       offset = rep_len(c(model.offset(new), 0), nrow(new))[match(key_of(cells, held), key)])
}

is_estimable <- function(rows, fit) {
  if (!anyNA(coef(fit))) return(!is.na(rows[, 1]))
  free <- MASS::Null(t(unique(model.matrix(fit))))
  rowSums(abs(rows %*% free)) < 1e-7 * pmax(1, rowSums(abs(rows)))
}

finney_g <- function(t, m) {
  k <- 1:200
  vapply(t, function(one) 1 + sum(cumprod(m^2 * one / (2 * (m + 1)) / (k * (m / 2 + k - 1)))), 0)
}

# The years that say something about a part: not those at a limit of its response.
informative <- function(part, sets, data) {
  share <- ave(as.numeric(sets[[data$catch]] > 0), sets[[data$year]])
  share > 0 & (share < 1 | part$name != "binomial")
}

# One grid's rates, and a matrix whose cross product is their covariance by the delta method.
grid_rates <- function(grid, parts, fits, sets, data, index) {
  year <- as.character(grid$cells[[data$year]])
  share <- tapply(sets[[data$catch]] > 0, as.character(sets[[data$year]]), mean)[year]
  rate <- as.numeric(share > 0)
  slopes <- list()
  for (k in seq_along(parts)) {
    part <- parts[[k]]
    fit <- fits[[k]]
    modelled <- year %in% as.character(sets[[data$year]][informative(part, sets, data)])
    if (is.null(fit)) next
    kept <- !is.na(coef(fit))
    rows <- grid$functions[[k]]$rows
    x <- rows[, kept, drop = FALSE]
    eta <- drop(x %*% coef(fit)[kept]) + grid$functions[[k]]$offset
    value <- if (part$lognormal) exp(eta) else fit$family$linkinv(eta)
    s2 <- summary(fit)$dispersion
    root <- sqrt(s2) * backsolve(qr.R(fit$qr), diag(fit$rank), k = fit$rank)
    slope <- (x %*% root) * if (part$name == "binomial") 1 - value else 1
    if (part$lognormal && index$correction != "none") {
      m <- fit$df.residual
      t <- (m + 1) / (2 * m) * (s2 - rowSums(slope^2))
      value <- value * if (index$correction == "lo") finney_g(t, m) else exp(s2 / 2)
      slope <- cbind(slope, s2 / sqrt(2 * m))
    }
    value[!(is_estimable(rows, fit) %in% TRUE)] <- NA
    rate <- rate * ifelse(modelled, value * if (part$name == "count") grid$units else 1, 1)
    slope[!modelled, ] <- 0
    slopes[[k]] <- slope
  }
  part_of <- ifelse(grid$share > 0, rate * grid$share, 0)
  spread <- cbind(0, do.call(cbind, slopes)) * part_of
  spread[is.na(spread)] <- 0
  list(rate = as.vector(rowsum(part_of, as.integer(grid$output))),
       spread = rowsum(spread, as.integer(grid$output)))
}

standardize <- function(sets, parts, model, data, index, strata, new = NULL) {
  used <- lapply(parts, function(p) eligible_for(p, sets, data) & informative(p, sets, data))
  fitted <- Map(function(part, rows) if (any(rows)) fit_part(part, sets[rows, ], model, data),
                parts, used)
  fits <- lapply(fitted, `[[`, "fit")
  grids <- lapply(c(list(list()), strata), function(by) {
    grid <- make_cells(sets, data, index, by)
    grid$functions <- Map(function(part, fit) {
      eligible <- sets[eligible_for(part, sets, data), ]
      if (!is.null(fit)) linear_functions(fit, eligible, grid$cells, index)
    }, parts, fits)
    effort <- grid$cells[[data$effort]]
    grid$units <- data$per / if (is.null(effort)) mean(sets[[data$effort]]) else as.numeric(effort)
    grid
  })
  if (!is.null(new)) {
    functions <- lapply(fits, function(fit) if (!is.null(fit)) row_functions(fit, new))
    grids[[2]] <- list(cells = new, labels = new, output = seq_len(nrow(new)),
                       share = rep(1, nrow(new)), functions = functions,
                       units = data$per / new[[data$effort]])
  }
  read <- function(fits, sets) lapply(grids, grid_rates, parts, fits, sets, data, index)

  # The same columns fitted to the drawn sets, so that a lost level is an NA coefficient.
  refit <- function(counts) {
    drawn <- sets[rep(seq_len(nrow(sets)), counts), , drop = FALSE]
    names <- rep(rownames(sets), counts)
    again <- Map(function(part, fit) {
      rows <- names[eligible_for(part, drawn, data) & informative(part, drawn, data)]
      if (!length(rows)) return(NULL)
      rows <- match(rows, rownames(model.frame(fit)))
      frame <- data.frame(y = fit$y[rows], o = if (is.null(fit$offset)) 0 else fit$offset[rows])
      frame$x <- model.matrix(fit)[rows, , drop = FALSE]
      new <- fit_formula(y ~ 0 + x + offset(o), part$family, frame)
      if (!new$converged) stop("no convergence")
      new
    }, parts, fits)
    if (!nrow(drawn)) return(rep(NA, sum(sapply(grids, function(grid) nrow(grid$labels)))))
    unlist(lapply(read(again, drawn), `[[`, "rate"))
  }
  results <- read(fits, sets)
  list(sets = sets, parts = parts, fitted = fitted, labels = lapply(grids, `[[`, "labels"),
       index = results[[1]]$rate, rates = unlist(lapply(results, `[[`, "rate")),
       spread = do.call(rbind, lapply(results, `[[`, "spread")), refit = refit)
}

# The index as the final model's terms are added, year first.
stepwise_table <- function(one, data, index) {
  final <- Map(function(part, f) if (is.null(f)) part$formula else formula(f$fit),
               one$parts, one$fitted)
  columns <- do.call(c, lapply(final, function(f) {
    lapply(members_of(f), function(m) variables_of(f)[m])
  }))
  columns <- columns[!duplicated(names(columns))]
  is_year <- vapply(columns, function(v) identical(all.vars(v[[1]]), data$year), NA)
  added <- names(columns)[order(lengths(columns), !is_year)]
  table <- do.call(cbind, lapply(seq_along(added), function(k) {
    parts <- Map(function(part, f) {
      part$formula <- with_terms(f, intersect(labels(terms(f)), added[1:k]))
      part
    }, one$parts, final)
    standardize(one$sets, parts, NULL, data, index, NULL)$index
  }))
  dimnames(table) <- list(one$labels[[1]][[1]], paste("+", added))
  table
}
