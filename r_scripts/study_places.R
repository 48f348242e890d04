# R's side of a recipe: the places that an index is a mean over, and smooths at its cells.

smooth_calls <- function(formula) Filter(is_smooth, variables_of(formula))

has_smooths <- function(formula) length(smooth_calls(formula)) > 0

is_random_smooth <- function(x) "re" %in% eval(x$bs)

without_smooths <- function(formula) {
  is_parametric <- function(members) !is_smooth(variables_of(formula)[[members[1]]])
  if (!has_smooths(formula)) formula
  else with_terms(formula, names(Filter(is_parametric, members_of(formula))))
}

# The variables that a rate depends on. A smooth stands for its own, and a random effect for none.
read_variables <- function(formula) {
  do.call(c, lapply(variables_of(formula)[-1], function(x) {
    if (!is_smooth(x)) list(x) else if (!is_random_smooth(x)) unname(as.list(x)[smooth_variables(x)])
  }))
}

is_yearly <- function(column, sets, data) {
  all(tapply(sets[[column]], as.character(sets[[data$year]]), function(x) length(unique(x))) == 1)
}

position_columns <- function(formulas, sets, data) {
  smooths <- Filter(Negate(is_random_smooth), do.call(c, lapply(formulas, smooth_calls)))
  unique(unlist(lapply(smooths, function(x) {
    x$by <- NULL
    own <- setdiff(intersect(all.vars(x), names(sets)), data$effort)
    own <- Filter(function(k) is.numeric(sets[[k]]) && !is_yearly(k, sets, data), own)
    if (any(own %in% data$position)) intersect(own, data$position) else if (length(own) > 1) own
  })))
}

# The recipe's grid, with only the columns that the analysis uses, and the places' `.area`.
grid_places <- function(sets, analysis, data, files) {
  grid <- read_data(files[[analysis$index[["grid"]]]])
  model <- analysis$model
  parts <- do.call(c, lapply(c("", names(model$groups)), group_parts, model = model, data = data))
  variables <- do.call(c, lapply(do.call(c, lapply(parts, `[[`, "formulas")), read_variables))
  wanted <- intersect(names(sets), unlist(c(
    lapply(variables, all.vars), data$year, model$by, analysis$index[c("area", "response_scale")],
    analysis$catch[c("strata", "by")])))
  unused <- grid[setdiff(grep("area", names(grid), ignore.case = TRUE, value = TRUE), wanted)]
  area <- c(analysis$index$grid_area, names(Filter(is.numeric, unused)))[1]
  places <- grid[setdiff(intersect(wanted, names(grid)), area)]
  places$.area <- if (isTRUE(area %in% names(grid))) grid[[area]] else 1
  places[places$.area > 0, , drop = FALSE]
}

# The cells with a set in any year, for each combination of the columns of `levels`.
fished_places <- function(sets, position, levels) {
  cell <- key_of(sets, position)
  if (length(unique(cell)) > min(10000, nrow(sets) / 2)) {
    n <- floor(2500^(1 / length(position)) + 1e-9)
    boxes <- lapply(sets[position], function(x) pmin(floor((x - min(x)) / diff(range(x)) * n), n - 1))
    cell <- do.call(paste, unname(boxes))
    sets[position] <- lapply(sets[position], ave, cell)
  }
  levels <- levels[setdiff(names(levels), position)]
  places <- lapply(split(levels, key_of(levels, names(levels))), function(one) {
    own <- key_of(sets, names(levels)) == key_of(one, names(levels))[1]
    rows <- which(own | !any(own))
    found <- sets[rows[!duplicated(cell[rows])], position, drop = FALSE]
    found[names(levels)] <- one[1, , drop = FALSE]
    cbind(found, .area = 1)
  })
  do.call(rbind, unname(places))
}

# A cell of `grid` for each of its places. Those columns of the places that are no axis are "placed".
over_places <- function(grid, places) {
  shared <- intersect(names(grid$cells), names(places))
  own <- split(seq_len(nrow(places)), key_of(places, shared))
  own <- own[match(key_of(grid$cells, shared), names(own))]
  cell <- rep(seq_along(own), pmax(lengths(own), 1))
  place <- unlist(lapply(own, function(rows) if (length(rows)) rows else NA_integer_))
  placed <- setdiff(names(places), c(shared, ".area"))
  area <- replace(places$.area[place], is.na(place), 1)
  grid$cells <- grid$cells[cell, , drop = FALSE]
  grid$cells[placed] <- places[replace(place, is.na(place), 1), placed, drop = FALSE]
  attr(grid$cells, "placed") <- placed
  grid$share <- grid$share[cell] * area / ave(area, cell, FUN = sum)
  grid$output <- grid$output[cell]
  grid$has_no_place <- is.na(place)
  grid
}

# The table with a value of each of the `columns` for each cell, where that can be told.
typed_cells <- function(cells, columns, sets, data) {
  new <- cells[intersect(columns, attr(cells, "placed"))]
  for (column in setdiff(columns, names(new))) {
    axis <- if (column %in% names(cells)) column else if (is_yearly(column, sets, data)) data$year
    if (length(axis)) new[[column]] <- sets[[column]][match(cells[[axis]], as.character(sets[[axis]]))]
  }
  new
}

# mgcv's columns for each smooth in the rows of `new`, with random effects at zero unless the index
# is `with_effects`. A number that the rows lack
# is at its mean in `typical`, and the smooths of a factor that they lack are averaged.
smooth_columns <- function(fit, new, typical, index) {
  sets <- fit$table
  value_of <- function(name) {
    written <- if (name %in% names(fit$made)) fit$made[[name]] else as.name(name)
    lacking <- setdiff(intersect(all.vars(written), names(sets)), names(new))
    if (length(lacking) && is.factor(sets[[name]])) return(structure(list(), column = lacking))
    new[lacking] <- lapply(typical[lacking], mean)
    value <- drop(eval(with_fixed_statistics(written, sets), new, list2env(STAND_INS)))
    if (is.factor(sets[[name]])) factor(as.character(value), levels(sets[[name]])) else value
  }
  blocks <- lapply(fit$smooth, function(smooth) {
    block <- matrix(0, nrow(new), length(columns_of(smooth)))
    margins <- c(list(smooth), smooth$margin)
    is_random <- any(vapply(margins, inherits, NA, "random.effect"))
    if (is_random && !(isTRUE(index$with_effects) && all(smooth$term %in% c(names(new), names(fit$made))))) return(block)
    values <- sapply(setdiff(c(smooth$term, smooth$by), "NA"), value_of, simplify = FALSE)
    share <- 1
    if (length(column <- attr(values[[smooth$by]], "column"))) {
      seen <- setNames(sets[smooth$by], column)
      levels <- setNames(data.frame(levels_in(seen[[1]])), column)
      weights <- grid_weights(levels, seen, given_weights(index), index$weights)
      share <- weights[levels[[1]] == smooth$by.level] / sum(weights)
      values[[smooth$by]] <- factor(rep(smooth$by.level, nrow(new)), levels[[1]])
    }
    values <- data.frame(values, check.names = FALSE)
    known <- is.finite(rowSums(data.matrix(values)))
    block[!known, ] <- if (is_random) 0 else NA
    if (any(known)) block[known, ] <- share * mgcv::PredictMat(smooth, values[known, , drop = FALSE])
    block
  })
  do.call(cbind, blocks)
}

# Each linear predictor's rows at some cells: the parametric ones from `parametric`, then any smooths'.
part_functions <- function(one, parametric, cells, typical, index, data, is_typed = FALSE) {
  functions <- lapply(one$templates, parametric)
  if (is.null(one$additive)) return(functions)
  sets <- one$additive$table
  columns <- intersect(all.vars(one$formulas[[1]][[3]]), names(sets))
  new <- if (is_typed) cells else typed_cells(cells, columns, sets, data)
  functions[[1]]$rows <- cbind(functions[[1]]$rows, smooth_columns(one$additive, new, typical, index))
  functions
}
