# What every comparison needs: the user's table, a known collation, and a record of this R.

describe_r <- function(packages) {
  version_of <- function(package) {
    tryCatch(as.character(utils::packageVersion(package)), error = function(error) NULL)
  }
  list(r_version = as.character(getRversion()),
       blas = basename(extSoftVersion()[["BLAS"]]),
       packages = sapply(packages, version_of, simplify = FALSE))
}

use_collation <- function(collation) {
  if (collation == "C") {
    Sys.setlocale("LC_COLLATE", "C")
    if (capabilities("ICU")) icuSetCollate(locale = "ASCII")
    return(invisible())
  }
  for (locale in c("C.UTF-8", "English", "en_US.UTF-8")) {
    suppressWarnings(Sys.setlocale("LC_COLLATE", locale))
  }
  if (capabilities("ICU")) icuSetCollate(locale = "en_US")
  if (sort(c("B", "a"))[1] != "a") stop("it has no English collation; install en_US.UTF-8")
}

# R reads an ordinary CSV file itself. Any other table comes as typed columns of doubles.
read_data <- function(table) {
  if (!is.null(table$csv)) {
    return(read.csv(table$csv, check.names = table$respell, encoding = "UTF-8"))
  }
  connection <- file(table$values, "rb")
  on.exit(close(connection))
  columns <- lapply(table$columns, function(column) {
    x <- readBin(connection, "double", table$n_rows, endian = "little")
    x[is.na(x)] <- NA
    levels <- as.character(unlist(column$levels))
    switch(column$kind,
           double = x,
           integer = as.integer(x),
           logical = as.logical(x),
           text = levels[x],
           factor(levels[x], levels, ordered = column$kind == "ordered"))
  })
  names(columns) <- vapply(table$columns, `[[`, "", "name")
  data <- data.frame(columns, check.names = table$respell)
  if (length(table$row_names)) rownames(data) <- table$row_names
  data
}

# The place where a call is evaluated: the table under its name, with its columns in view.
call_environment <- function(data, name) {
  suppressPackageStartupMessages({
    library(MASS)
    library(splines)
  })
  columns <- list2env(as.list(data)[nzchar(names(data))], parent = globalenv())
  attached <- names(data) %in% c("(weights)", "(subset)", "(offset)")
  list2env(stats::setNames(list(data[!attached]), name), parent = columns)
}

parse_one <- function(text) parse(text = text, encoding = "UTF-8", keep.source = FALSE)[[1]]

with_warnings <- function(code) {
  warnings <- character()
  value <- withCallingHandlers(code, warning = function(warning) {
    warnings <<- union(warnings, conditionMessage(warning))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

printed <- function(x) I(enc2utf8(capture.output(print(x))))

# Tables of numbers as JSON. `others` are the same tables from the same rows in other orders, and
# `spread` is the furthest that any of them lies from each number. A table may bring more of its
# own, in the attribute "reordered".
pack_tables <- function(tables, others) {
  Map(function(table, name) {
    versions <- c(lapply(others, `[[`, name), attr(table, "reordered"))
    table <- as.matrix(table)
    by_column <- function(x) lapply(asplit(x, 2), function(column) I(as.vector(column)))
    packed <- list(rows = I(as.character(rownames(table))), values = by_column(table))
    if (length(versions)) {
      gaps <- lapply(versions, function(other) distance(table, other))
      packed$spread <- by_column(Reduce(pmax, gaps))
    }
    packed
  }, tables, names(tables))
}

distance <- function(table, other) {
  if (!identical(dim(table), dim(other))) return(array(Inf, dim(table), dimnames(table)))
  other <- as.matrix(other)
  if (!identical(rownames(table), rownames(other))) {
    other <- other[match(rownames(table), rownames(other)), , drop = FALSE]
  }
  same <- (is.na(table) & is.na(other)) | (!is.na(table == other) & table == other)
  gap <- abs(table - other)
  gap[is.na(gap)] <- Inf
  gap[same] <- 0
  gap
}
