# Serves one Python process. Requests arrive in binary on standard input. Each line of a reply
# begins with a token, which sets it apart from whatever the user's code prints.
local({
  token <- commandArgs(trailingOnly = TRUE)[1]
  input <- file("stdin", "rb")
  loaded <- list()

  integers <- function(n) readBin(input, "integer", n, size = 4)
  texts <- function(n) {
    values <- readBin(input, "character", n)
    Encoding(values) <- "UTF-8"
    values
  }
  doubles <- function(n) {
    values <- readBin(input, "double", n)
    values[is.nan(values)] <- NA
    values
  }
  receive <- function() {
    head <- integers(2)
    if (length(head) < 2) quit(save = "no")
    n <- head[2]
    switch(head[1],
      NULL,
      as.logical(integers(n)),
      integers(n),
      doubles(n),
      replace(texts(n), integers(n) == 1, NA),
      matrix(receive(), nrow = n),
      lapply(seq_len(n), function(i) receive()),
      {
        keys <- texts(n)
        structure(lapply(keys, function(key) receive()), names = keys)
      }
    )
  }

  reply <- character()
  say <- function(...) {
    hex <- function(text) paste(charToRaw(enc2utf8(paste(text, collapse = " "))), collapse = "")
    reply <<- c(reply, paste(c(token, vapply(list(...), hex, "")), collapse = " "))
  }
  digits <- function(value) if (is.na(value)) "nan" else sprintf("%.17g", as.double(value))
  is_number <- function(value) (is.numeric(value) || is.logical(value)) && length(value) == 1

  # Base R's readers all open a connection, so these calls show which files the code reads.
  written <- character()
  opening <- function(path, mode) {
    if (!is.character(path) || length(path) != 1 || path %in% c("", "stdin")) return()
    path <- normalizePath(path, "/", mustWork = FALSE)
    if (grepl("[wa]", mode)) written <<- union(written, path)
    apart <- paste0(normalizePath(c(.libPaths(), R.home(), tempdir()), "/"), "/")
    if (!any(startsWith(path, apart), path %in% written)) say("read", path)
  }
  for (opener in c("file", "gzfile", "bzfile", "xzfile")) {
    watch <- as.call(list(opening, quote(description), quote(open)))
    suppressMessages(trace(opener, watch, print = FALSE, where = baseenv()))
  }

  # The packages that code names with `::` or `library`, even inside a function.
  packages_in <- function(code) {
    if (!is.call(code) && !is.expression(code)) return(character())
    called <- if (is.call(code) && is.name(code[[1]])) as.character(code[[1]]) else ""
    by_name <- called == "library" && length(code) > 1 && !"character.only" %in% names(code)
    own <- if (by_name || called %in% c("::", ":::")) as.character(code[[2]])
    c(own, unlist(lapply(as.list(code), packages_in)))
  }

  load <- function(request) {
    home <- setwd(dirname(request$file))
    on.exit(setwd(home))
    scope <- new.env(parent = globalenv())
    packages <- character()
    scope$source <- function(file, ...) {
      say("file", normalizePath(file, mustWork = TRUE))
      lines <- sub("^\ufeff", "", readLines(file, warn = FALSE, encoding = "UTF-8"))
      code <- parse(text = lines, srcfile = file, encoding = "UTF-8")
      packages <<- union(packages, packages_in(code))
      eval(code, scope)
    }
    set.seed(1)
    suppressPackageStartupMessages(scope$source(request$file))
    for (package in packages) say("version", package, getNamespaceVersion(loadNamespace(package)))
    say("version", "R", format(getRversion()))
    for (name in ls(scope, all.names = TRUE)) {
      if (name != "source" && is.function(scope[[name]])) describe(name, scope[[name]])
    }
    loaded[[request$file]] <<- scope
  }

  describe <- function(name, f) {
    say("function", name)
    defaults <- formals(f)
    for (option in setdiff(names(defaults)[-1], "...")) {
      if (identical(defaults[[option]], quote(expr = ))) {
        say("option", name, option, "required", "")
      } else {
        value <- defaults[[option]]
        plain <- is.atomic(value) && length(value) == 1 && !is.na(value)
        text <- if (plain && is_number(value)) digits(value) else if (plain) value else ""
        say("option", name, option, if (plain) typeof(value) else "other", text)
      }
    }
  }

  estimate <- function(request) {
    # The Mersenne Twister's whole state, with R's default ways to normals and to samples.
    assign(".Random.seed", c(10403L, 624L, request$seed), globalenv())
    rows <- .set_row_names(length(request$columns[[1]]))
    data <- structure(request$columns, class = "data.frame", row.names = rows)
    f <- loaded[[request$file]][[request$name]]
    result <- do.call(function(...) f(data, ...), request$options)
    if (is_number(result)) result <- list(estimate = result)
    if (!"estimate" %in% names(result)) {
      return(say("wrong", paste(c(class(result)[1], names(result)), collapse = ", ")))
    }
    for (name in names(result)) {
      value <- result[[name]]
      if (is_number(value)) say("number", name, digits(value))
      else if (!is.null(value)) {
        say("wrong", sprintf("%s, a %s of length %d", name, class(value)[1], length(value)))
      }
    }
  }

  repeat {
    request <- receive()
    reply <- character()
    tryCatch(
      withCallingHandlers(
        if (is.null(request$name)) load(request) else estimate(request),
        warning = function(w) {
          say("warning", conditionMessage(w))
          tryInvokeRestart("muffleWarning")
        }
      ),
      packageNotFoundError = function(e) say("lacking", e$package),
      error = function(e) say("error", conditionMessage(e))
    )
    while (sink.number()) sink()
    writeLines(c("", reply, token), useBytes = TRUE)
    flush(stdout())
  }
})
