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

# R reads an ordinary CSV file or its own formats itself. Any other table comes as typed columns.
read_data <- function(table) {
  data <- if (!is.null(table$csv)) read.csv(table$csv, check.names = FALSE, encoding = "UTF-8")
          else if (!is.null(table$rds)) as.data.frame(readRDS(table$rds))
          else if (!is.null(table$rda)) as.data.frame(saved_object(table$rda, table$object))
          else read_columns(table)
  if (table$respell) names(data) <- make.names(names(data), unique = TRUE)
  for (new in table$renamed) names(data)[new$column] <- new$name
  rownames(data) <- if (length(table$row_names)) table$row_names
  data
}

saved_object <- function(file, name) {
  saved <- new.env()
  load(file, saved)
  saved[[name]]
}

read_columns <- function(table) {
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
           date = as.Date(levels)[x],
           factor(levels[x], levels, ordered = column$kind == "ordered"))
  })
  names(columns) <- vapply(table$columns, `[[`, "", "name")
  structure(columns, class = "data.frame", row.names = seq_len(table$n_rows))
}

# Dates in any usual spelling. Python has already refused those that could be read in two ways.
as_day <- function(x) {
  if (inherits(x, "Date")) return(as.POSIXlt(x))
  text <- if (is.numeric(x)) sprintf("%.0f", x) else as.character(x)
  text[is.na(x)] <- ""
  text <- chartr("\uff10-\uff19", "0-9", sub("[[:space:]T:_,]+[0-9]{1,2}:[0-9]{2}.*", "", text))
  text <- sub("^([0-9]{4})([0-9]{2})([0-9]{2})$", "\\1 \\2 \\3", trimws(tolower(text)))
  words <- unique(text)
  fields <- regmatches(words, gregexpr(
    paste(c("[0-9]+", tolower(month.abb)), collapse = "|"), words))
  day_in <- function(parts, order) {
    if (length(parts) == 2) parts <- c(parts[order(nchar(parts) != 4)], "1")
    if (length(parts) != 3) return(NA_character_)
    named <- match(parts, tolower(month.abb))
    if (!is.na(named[1])) order <- c(3, 1, 2)
    else if (nchar(parts[1]) == 4) order <- 1:3
    else if (!is.na(named[2])) order <- 3:1
    if (!nchar(parts[order[1]]) %in% c(2, 4) || nchar(parts[order[3]]) > 2) return(NA_character_)
    ymd <- as.integer(ifelse(is.na(named), parts, named))[order]
    if (ymd[1] < 100) ymd[1] <- ymd[1] + if (ymd[1] >= 50) 1900 else 2000
    paste(ymd, collapse = "-")
  }
  readings <- lapply(list(3:1, c(3, 1, 2), 1:3), function(order) {
    as.Date(vapply(fields, day_in, "", order), "%Y-%m-%d")
  })
  best <- readings[[which.min(sapply(readings, function(days) sum(is.na(days))))]]
  as.POSIXlt(best[match(text, words)])
}

# The functions of lubridate and dplyr that an expression may call, so that neither is needed.
STAND_INS <- list(year = function(x) as_day(x)$year + 1900L,
                  month = function(x) as_day(x)$mon + 1L,
                  quarter = function(x) as_day(x)$mon %/% 3L + 1L,
                  between = function(x, left, right) left <= x & x <= right)

# The place where a call is evaluated: the table under its name, with its columns in view.
call_environment <- function(data, name, more_functions = list()) {
  suppressPackageStartupMessages({
    library(MASS)
    library(splines)
  })
  functions <- list2env(c(STAND_INS, more_functions), parent = globalenv())
  columns <- list2env(as.list(data)[nzchar(names(data))], parent = functions)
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

# The answer to `task`, with a checksum of every key and value as a reader of the JSON finds them.
sealed_reference <- function(task, ...) {
  reference <- get(task)(...)
  files <- c(json = tempfile(), bytes = tempfile())
  on.exit(unlink(files))
  write_json(reference, files[["json"]])
  bytes <- function(x) {
    if (is.list(x)) {
      unlist(if (is.null(names(x))) lapply(x, bytes)
             else Map(function(key, item) c(bytes(key), bytes(item)), names(x), x),
             use.names = FALSE)
    } else if (is.numeric(x)) {
      writeBin(as.double(x) + 0, raw(), endian = "little")
    } else {
      c(charToRaw(enc2utf8(paste0("", x))), as.raw(0))
    }
  }
  writeBin(bytes(jsonlite::read_json(files[["json"]])), files[["bytes"]])
  c(reference, md5 = unname(tools::md5sum(files[["bytes"]])))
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
