# One search by irace, whose runs are made by the program at the other end of the pipes.
#
# That sends the settings, the parameters and perhaps a first configuration, each ended by an
# empty line. Our lines start with "structopt", since irace prints too:
#   version V                               irace's, or "none"
#   elites CONFIGURATION...                 so far, the best first
#   run INSTANCE CONFIGURATION...           answered by a refund and the costs, or by "stop"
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

settings <- lapply(read.dcf(textConnection(hear_block()))[1, ], type.convert, as.is = TRUE)
parameters <- irace::readParameters(text = hear_block())
first <- hear_block()

as_text <- function(configuration) {
  values <- as.numeric(unlist(unclass(configuration)[parameters$names], use.names = FALSE))
  paste(sprintf("%.17g", values), collapse = ",")
}

say_elites <- function(elites) {
  say("elites", vapply(seq_len(nrow(elites)), function(row) as_text(elites[row, ]), ""))
}

finish <- function() {
  say("done", sum((proc.time() - began)[c("user.self", "sys.self")]))
  quit()
}

# The variables of irace's main loop. It has no other way to tell who leads, or to take a refund.
search_state <- function() {
  Find(function(frame) exists("remainingBudget", frame, inherits = FALSE), sys.frames())
}

known_elites <- NULL

# irace calls this with a step of a race: some configurations on one instance.
run_step <- function(experiments, ...) {
  state <- search_state()
  elites <- state$eliteConfigurations
  if (!identical(elites, known_elites)) say_elites(known_elites <<- elites)
  configurations <- vapply(experiments, function(each) as_text(each$configuration), "")
  say("run", sprintf("%d", experiments[[1]]$instance), configurations)
  if ((answer <- hear()) == "stop") finish()
  numbers <- scan(text = answer, quiet = TRUE)
  state$remainingBudget <- state$remainingBudget + numbers[1]
  lapply(numbers[-1], function(cost) list(cost = cost, time = NA))
}

scenario <- c(settings, list(
  targetRunnerParallel = run_step,
  instances = seq_len(settings$maxExperiments) - 1L,
  sampleInstances = FALSE, # they are random already
  execDir = tempdir(),
  logFile = "",
  quiet = TRUE
))
if (length(first) > 0) {
  scenario$initConfigurations <- irace::readConfigurationsFile(parameters = parameters, text = first)
}

began <- proc.time()
say_elites(irace::irace(scenario, parameters))
finish()
