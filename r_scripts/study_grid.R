# R's side of a recipe: the full grid of factor levels, and the weights for a mean over it.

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

# The pairs of columns of `seen` in which each level of the second lies in one level of the first.
nested_pairs <- function(seen, columns) {
  pairs <- expand.grid(outer = columns, inner = columns, stringsAsFactors = FALSE)
  nested <- mapply(function(outer, inner) {
    met <- table(key_of(seen, outer), key_of(seen, inner)) > 0
    outer != inner && nrow(met) > 1 && all(colSums(met) == 1)
  }, pairs$outer, pairs$inner)
  pairs[as.logical(nested), , drop = FALSE]
}

# As `grid_weights`, with none where the nesting rules a row out, and with each level's weight
# shared among the levels that it holds. The `held` columns are not averaged over.
nested_weights <- function(grid, seen, pairs, held, given, scheme) {
  members <- intersect(names(grid), unlist(pairs))
  weight <- grid_weights(grid[setdiff(names(grid), c(held, members))], seen, given, scheme)
  possible <- Reduce(`&`, Map(function(outer, inner) {
    key_of(grid, c(outer, inner)) %in% key_of(seen, c(outer, inner))
  }, pairs$outer, pairs$inner))
  settled <- intersect(members, held)
  sizes <- vapply(seen[members], function(x) length(unique(x)), 0)
  for (column in setdiff(members[order(sizes)], held)) {
    group <- key_of(grid, settled)
    own <- possible * grid_weights(grid[column], seen, given, scheme)
    if (scheme == "reference" && !column %in% names(given)) {
      place <- ifelse(possible, match(as.character(grid[[column]]), levels_in(seen[[column]])), Inf)
      own <- possible * (place == ave(place, group, FUN = min))
    }
    settled <- c(settled, column)
    once <- !duplicated(paste(possible, key_of(grid, settled)))
    weight <- ifelse(weight * own > 0, weight * own / ave(own * once, group, FUN = sum), 0)
  }
  weight * possible
}

# For each variable of a fit that is a factor, its column and its expression.
factors_of <- function(template, data) {
  is_factor <- !vapply(model.frame(template), is.numeric, NA)
  variables <- variables_of(formula(template))[setdiff(which(is_factor), 1)]
  sets <- environment(formula(template))$sets
  names(variables) <- vapply(variables, function(x) intersect(all.vars(x), names(sets))[1], "")
  variables[names(variables) != data$year]
}

# The cells of year, strata and response-scale columns, and the matrix that averages them.
make_cells <- function(sets, data, index, strata, templates) {
  shown <- unique(unlist(c(data$year, strata)))
  averaged <- setdiff(unlist(c(index$area, index$response_scale)), c(shown, names(index$places)))
  axes <- lapply(sets[c(shown, averaged)], levels_in)
  cells <- rev(expand.grid(rev(axes), stringsAsFactors = FALSE))
  weight <- grid_weights(cells[averaged], sets, given_weights(index), index$weights)
  output <- by_appearance(key_of(cells, shown))
  modelled <- lapply(templates, function(one) intersect(names(axes), names(factors_of(one, data))))
  pairs <- nested_pairs(sets, unlist(modelled[which.max(lengths(modelled))]))
  all_observed <- index$weights == "observed" &&
    !any(unlist(pairs) %in% c(shown, names(given_weights(index))))
  if (any(unlist(pairs) %in% averaged) && !all_observed) {
    weight <- nested_weights(cells, sets, pairs, shown, given_weights(index), index$weights)
    weight[ave(weight, output, FUN = sum) == 0] <- 1
  }
  list(cells = cells, output = output, share = weight / ave(weight, output, FUN = sum),
       labels = cells[!duplicated(output), shown, drop = FALSE])
}

# An expression, to be read on other rows. `mean(x)` and its like keep their values in the sets.
with_fixed_statistics <- function(x, sets) {
  if (!is.call(x)) return(x)
  if (deparse1(x[[1]]) %in% c("mean", "median", "sd", "min", "max", "quantile")) {
    return(unname(eval(x, sets)))
  }
  if (deparse1(x[[1]]) %in% c("scale", "bs", "ns")) x <- makepredictcall(eval(x, sets), x)
  as.call(lapply(x, with_fixed_statistics, sets))
}

terms_for_new_rows <- function(fit) {
  right <- delete.response(terms(fit))
  sets <- environment(formula(fit))$sets
  structure(right, predvars = with_fixed_statistics(attr(right, "predvars"), sets))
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
linear_functions <- function(fit, eligible, cells, index, data) {
  frame <- model.frame(fit)
  sets <- environment(formula(fit))$sets
  variables <- variables_of(formula(fit))
  used <- unique(c(unlist(members_of(formula(fit))), attr(terms(fit), "offset")))
  is_factor <- !vapply(frame, is.numeric, NA)
  given <- given_weights(index)
  values <- list(.constant = 1)
  seen <- sets
  labels <- list()
  # The columns of the places go together, as one more axis.
  placed <- intersect(attr(cells, "placed"), all.vars(formula(fit)))
  if (length(placed)) {
    cells$.place <- as.character(as.integer(by_appearance(key_of(cells, placed))))
    values$.place <- labels$.place <- unique(cells$.place)
  }
  for (k in used) for (column in setdiff(intersect(all.vars(variables[[k]]), names(sets)), placed)) {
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
  if (length(placed)) grid[placed] <- cells[match(grid$.place, cells$.place), placed, drop = FALSE]
  new <- row_functions(fit, grid)
  x <- new$rows
  held <- intersect(names(cells), names(labels))
  weight <- grid_weights(named[setdiff(names(labels), held)], seen, given, index$weights)
  key <- key_of(named, held)
  averaged <- function(weight) {
    rows <- rowsum(x * weight / ave(weight, key, FUN = sum), key)
    rows[match(key_of(cells, held), rownames(rows)), , drop = FALSE]
  }
  rows <- averaged(weight)
  if (anyNA(coef(fit))) {
    pairs <- nested_pairs(seen, setdiff(names(factors_of(fit, data)), placed))
    crossed <- is_estimable(rows, coef(fit), model.matrix(fit)) %in% TRUE
    if (nrow(pairs)) {
      within <- nested_weights(named[names(labels)], seen, pairs, held, given, index$weights)
      rows[!crossed, ] <- averaged(within)[!crossed, ]
    }
  }
  list(rows = rows,
       offset = new$offset[match(key_of(cells, held), key)])
}

is_estimable <- function(rows, coefficients, design) {
  if (!anyNA(coefficients)) return(!is.na(rows[, 1]))
  free <- MASS::Null(t(unique(design)))
  rowSums(abs(rows %*% free)) < 1e-7 * pmax(1, rowSums(abs(rows)))
}

# The columns that are averaged after the inverse link.
on_response_scale <- function(index) unlist(c(index$area, index$response_scale, names(index$places)))
