# R's side of a recipe: candidates by cross-validation.

cross_validation_table <- function(recipe, sets, group, data) {
  asked <- recipe$cross_validation
  unit <- if (is.null(asked$unit)) seq_len(nrow(sets)) else as.character(sets[[asked$unit]])
  unit <- match(unit, unique(unit))
  places <- (seq_len(max(unit)) * ((1 + sqrt(5)) / 2)) %% 1
  fold <- (((rank(places) - 1) * asked$folds) %/% max(unit))[unit]
  predicted <- sapply(recipe$candidates, function(candidate) {
    model <- candidate_model(recipe, candidate)
    index <- recipe$analyses[[if (is_written(candidate)) "main" else candidate$name]]$index
    index$is_lo <- isTRUE(model_type(model$type)$is_lo)
    if (index$is_lo) index$correction <- "lo"
    index$with_effects <- TRUE
    rates <- rep(NA, nrow(sets))
    for (k in unique(fold)) {
      others <- sets[fold != k, ]
      held <- which(fold == k & sets[[data$year]] %in% others[[data$year]])
      if (!length(held)) next
      one <- standardize(others, group_parts(model, group, data), list(model), data, index, new = sets[held, ])
      rates[held] <- tail(one$rates, length(held))
    }
    rates * sets[[data$effort]] / data$per
  })
  scored <- which(apply(predicted > 0, 1, all))
  catch <- sets[[data$catch]][scored]
  predicted <- predicted[scored, , drop = FALSE]
  deviances <- apply(predicted, 2, function(mu) poisson()$dev.resids(catch, mu, 1))
  differences <- deviances - deviances[, which.min(colMeans(deviances))]
  sums <- rowsum(scale(differences, scale = FALSE), unit[scored])
  table <- cbind(n = length(scored), deviance = colMeans(deviances), delta_deviance = colMeans(differences),
                 delta_se = sqrt(nrow(sums)) * apply(sums, 2, sd) / length(scored),
                 rmse = sqrt(colMeans((catch - predicted)^2)),
                 predicted_over_observed = colSums(predicted) / sum(catch))
  `rownames<-`(table, sapply(recipe$candidates, `[[`, "name"))
}
