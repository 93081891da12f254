# One search by irace 3.5 or 4, whose runs are made by the program at the other end of the pipes.
#
# That sends the settings, the parameters, what is forbidden and the first configurations, each
# ended by an empty line. Our lines start with "structopt", since irace prints too:
#   version V                                  irace's, or "none"
#   elites CONFIGURATION...                    so far, the best first
#   holds TEST VALUES...                       answered by 0 or 1 for each
#   run INSTANCE:SEED:BOUND:CONFIGURATION...   answered by a refund and the costs, or by "stop"
#   done SECONDS
# A configuration is its values with commas between them.

say <- function(...) {
  cat("\nstructopt", ..., "\n")
  flush(stdout())
}

if (!requireNamespace("irace", quietly = TRUE)) {
  say("version", "none")
  quit()
}
say("version", format(packageVersion("irace")))
is_version_4 <- packageVersion("irace") >= "4"

input <- file("stdin", open = "r")

hear <- function() {
  line <- readLines(input, n = 1)
  if (length(line) == 0) quit() # nobody is there any more
  line
}

hear_block <- function() {
  lines <- character()
  while (nzchar(line <- hear())) lines <- c(lines, line)
  lines
}

as_codes <- function(values) sprintf("%.17g", as.numeric(values))

settings <- lapply(read.dcf(textConnection(hear_block()))[1, ], type.convert, as.is = TRUE)
parameter_lines <- hear_block()
forbidden <- hear_block()
first <- hear_block()

# irace 4 rounds the first configurations, but a target's default must reach it as it is.
unrounded <- if (is_version_4 && length(first) > 0) read.table(text = first, header = TRUE)
codes_of <- function(name, values) {
  values <- as.numeric(values)
  for (exact in na.omit(unrounded[[name]])) {
    values[which(abs(values - round(exact, 4)) < 1e-12)] <- exact
  }
  as_codes(values)
}

as_rows <- function(names, columns) {
  do.call(paste, c(unname(Map(codes_of, names, columns)), sep = ","))
}

# A scenario's conditions and forbidden combinations call this, with a column for each parameter.
holds <- function(test, ...) {
  rows <- as_rows(all.vars(substitute(list(...))), list(...))
  if (length(rows) == 0) return(logical())
  say("holds", test, rows)
  scan(text = hear(), quiet = TRUE) == 1
}

if (length(forbidden) > 0 && is_version_4) {
  parameter_lines <- c(parameter_lines, "[forbidden]", forbidden)
} else if (length(forbidden) > 0) {
  writeLines(forbidden, settings$forbiddenFile <- tempfile())
}
parameters <- irace::readParameters(text = parameter_lines)

as_text <- function(configuration) {
  as_rows(parameters$names, unclass(configuration)[parameters$names])
}

say_elites <- function(elites) {
  say("elites", vapply(seq_len(nrow(elites)), function(row) as_text(elites[row, ]), ""))
}

finish <- function() {
  say("done", sum((proc.time() - began)[c("user.self", "sys.self")]))
  quit()
}

# The variables of irace's main loop. It has no other way to tell who leads, or to take a refund.
state <- NULL
find_state <- function() {
  Find(function(frame) exists("remainingBudget", frame, inherits = FALSE), sys.frames())
}
current_elites <- function() {
  state[[if (is_version_4) "elite_configurations" else "eliteConfigurations"]]
}

known_elites <- NULL

bound_of <- function(experiment) c(experiment$bound, NA)[[1]]

as_word <- function(experiment) {
  numbers <- as_codes(c(experiment[["instance"]], experiment$seed, bound_of(experiment)))
  paste(c(numbers, as_text(experiment$configuration)), collapse = ":")
}

# irace calls this with a step of a race: some configurations on one instance.
run_step <- function(experiments, ...) {
  if (is.null(state)) state <<- find_state()
  elites <- current_elites()
  if (!identical(elites, known_elites)) say_elites(known_elites <<- elites)
  say("run", vapply(experiments, as_word, ""))
  if ((answer <- hear()) == "stop") finish()
  numbers <- scan(text = answer, quiet = TRUE)
  state$remainingBudget <- state$remainingBudget + numbers[1]
  # There is a bound only where the cost is a time.
  result <- function(cost, experiment) list(cost = cost, time = min(cost, bound_of(experiment)))
  Map(result, numbers[-1], experiments)
}

settings$instances <- seq_len(settings$instances) - 1L
scenario <- c(settings, list(
  targetRunnerParallel = run_step,
  execDir = tempdir(),
  logFile = "",
  quiet = TRUE
))
if (length(first) > 0) {
  scenario$initConfigurations <- irace::readConfigurationsFile(parameters = parameters, text = first)
}

began <- proc.time()
elites <- if (is_version_4) {
  irace::irace(c(scenario, list(parameters = parameters)))
} else {
  irace::irace(scenario, parameters)
}
# Where too little is left for its last race, irace 4 returns only the elites' numbers.
say_elites(if (is.data.frame(elites)) elites else current_elites())
finish()
