# Times one call in R, from a data frame in memory to standard errors.

time_fit <- function(call, table, data_name, repeats) {
  where <- call_environment(read_data(table), data_name)
  seconds <- numeric(repeats)
  for (k in seq_len(repeats)) {
    seconds[k] <- system.time(result <- summary(eval(parse_one(call), where)))[["elapsed"]]
  }
  list(seconds = I(seconds), estimate = I(coef(result)[, 1]), std_error = I(coef(result)[, 2]),
       blas = extSoftVersion()[["BLAS"]])
}
