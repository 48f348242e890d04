# R's side of `harness verify RECIPE`: the whole study, from the raw table to index and catch.
# It gets the recipe, the tables and the bootstrap's draws, and nothing that Python computed.

study_reference <- function(recipe, table, files, position, draws, reorderings, stamp) {
  use_collation(recipe$data$collation)
  raw <- read_data(table)
  call_environment(raw, "d")
  prepared <- prepare_sets(raw, recipe)
  recipe$data$sets <- prepared$sets
  recipe$data$position <- unlist(position)
  run <- function(seed) {
    REORDER <<- seed
    tables <- prepared$tables
    for (name in names(Filter(function(a) !is.null(a$model$subset), recipe$analyses))) {
      own <- sets_for(recipe$analyses[[name]]$model, prepared$sets)
      stage <- paste("prepare/subset for", name)
      tables <- c(tables, step_tables(stage, nrow(prepared$sets), own, NULL))
    }
    if (!is.null(recipe$lengths)) {
      tables$lengths <- length_table(prepared$sets, recipe$lengths, recipe$data$year)
    }
    if (length(recipe$candidates)) {
      main <- recipe$analyses$main$model
      chosen <- sets_for(main, prepared$sets)
      for (name in groups_in(chosen, main$by)) {
        sets <- chosen[group_of(chosen, main$by) == name, ]
        stage <- paste0(c("candidates", "cross_validation"), if (nzchar(name)) "/", name)
        data <- data_for(main, recipe$data)
        tables[[stage[1]]] <- candidate_table(recipe, sets, name, data)
        if (length(recipe$cross_validation)) {
          tables[[stage[2]]] <- cross_validation_table(recipe, sets, name, data)
        }
      }
    }
    for (name in names(recipe$analyses)) {
      own <- analyse(prepared$sets, recipe$analyses[[name]], recipe$data, files, draws[[name]])
      tables <- c(tables, under(name, own))
    }
    tables
  }
  result <- with_warnings(run(0))
  others <- lapply(seq_len(reorderings), function(seed) suppressWarnings(run(seed)))
  c(stamp,
    list(made_by = describe_r(c("MASS", "car", "lme4", "pscl", "statmod", "mgcv", "glmmTMB", "jsonlite")),
         reorderings = length(others),
         warnings = I(result$warnings), texts = setNames(list(), character()),
         tables = pack_tables(result$value, others)))
}

under <- function(prefix, tables) {
  if (nzchar(prefix) && length(tables)) names(tables) <- paste0(prefix, "/", names(tables))
  tables
}

sets_for <- function(model, sets) {
  if (is.null(model$subset)) sets else sets[which(on_rows(model$subset, sets)), ]
}

data_for <- function(model, data) replace(data, "catch", c(model$catch, data$catch)[1])

group_of <- function(sets, by) if (is.null(by)) rep("", nrow(sets)) else as.character(sets[[by]])

groups_in <- function(sets, by) if (is.null(by)) "" else levels_in(sets[[by]])

analyse <- function(sets, analysis, data, files, draws) {
  model <- analysis$model
  sets <- sets_for(model, sets)
  data <- data_for(model, data)
  resampled <- analysis$uncertainty
  data$units <- if (!is.null(resampled$unit)) unlist(c(resampled$strata, resampled$unit))
  group <- group_of(sets, model$by)
  effort <- if (!is.null(analysis$catch)) effort_rows(sets, analysis, data, files)
  by_row <- identical(analysis$catch$rate, "predicted")
  strata <- if (!is.null(effort) && !by_row) list(attr(effort, "held"))
  index <- analysis$index
  index$is_lo <- isTRUE(model_type(model$type)$is_lo)
  if (index$is_lo) index$correction <- "lo"
  places <- if (!is.null(index[["grid"]])) grid_places(sets, analysis, data, files)
  tables <- list()
  series <- lapply(groups_in(sets, model$by), function(name) {
    parts <- group_parts(model, name, data)
    own <- sets[group == name, ]
    is_own <- if (isTRUE(model$by %in% names(places))) as.character(places[[model$by]]) == name else TRUE
    index$places <- places[is_own, , drop = FALSE]
    chosen <- if (by_row) rows_to_predict(effort, own, name, model$by, data)
    new <- if (length(chosen)) cbind(effort[chosen, ], .row = chosen)
    one <- standardize(own, parts, list(model), data, index, strata, new)
    for (k in which(!vapply(one$fitted, is.null, NA))) {
      fitted <- one$fitted[[k]]
      own <- c(fitted$tables, fitted$stages(model$tests))
      tables <<- c(tables, under(name, under(parts[[k]]$name, own)))
    }
    if (index$stepwise) tables <<- c(tables, under(name, list(stepwise = stepwise_table(one, data))))
    c(one, group = name)
  })
  rates <- unlist(lapply(series, `[[`, "rates"))
  yearly <- unlist(lapply(series, function(one) seq_along(one$rates) <= length(one$index)))
  if (is.null(draws)) {
    spread <- do.call(cbind, lapply(series, function(one) {
      do.call(rbind, lapply(series, function(other) {
        if (other$group == one$group) one$spread
        else matrix(0, length(other$rates), ncol(one$spread))
      }))
    }))
    method <- "delta"
  } else {
    counts <- readBin(draws$file, "integer", nrow(sets) * draws$n + 1, endian = "little")
    if (length(counts) != nrow(sets) * draws$n) return(tables)  # Python kept other sets.
    results <- lapply(asplit(matrix(counts, nrow(sets)), 2), function(times) {
      tryCatch(unlist(lapply(series, function(one) one$refit(times[group == one$group]))),
               error = function(error) NULL)
    })
    failed <- vapply(results, is.null, NA)
    spread <- matrix(unlist(replace(results, failed, list(NA * rates))), length(rates))
    lost <- colSums(is.na(spread[yearly & !is.na(rates), , drop = FALSE])) > 0 & !failed
    tables$`bootstrap/counts` <- cbind(value = c(replicates = draws$n, failed = sum(failed),
                                                 `lost a level` = sum(lost)))
    method <- analysis$uncertainty$limits
  }
  errors <- function(value, spread) uncertainty(value, spread, method, analysis$uncertainty$level)
  of_index <- errors(rates[yearly], spread[yearly, , drop = FALSE])
  tables <- c(tables, index_tables(series, rates[yearly], of_index, analysis, data))
  if (analysis$index$trend != "none") tables$trend <- trend_table(series, analysis)
  if (!is.null(analysis$catch)) {
    tables$catch <- catch_table(effort, series, rates, spread, errors, analysis, data)
  }
  tables
}
