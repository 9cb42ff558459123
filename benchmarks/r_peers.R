# Serves r_peers.py. Usage: Rscript r_peers.R PACKAGE JOB DATA
# Prints the estimates, and then for each line that it reads, the seconds that a call takes.
given <- commandArgs(TRUE)
suppressMessages(library(given[1], character.only = TRUE))
data <- as.matrix(read.table(given[3]))
y <- data[, 1]
X <- data[, -1]
design <- cbind(intercept = 1, X)
family <- binomial()

# Each package's leanest public entry. Method 2 is fastglm's fastest, by Cholesky's factorisation.
call <- switch(given[1],
  fastglm = function() fastglmPure(design, y, family, method = 2L, firth = TRUE),
  brglm2 = function() brglmFit(design, y, family = family, control = list(type = "AS_mean")),
  logistf = function() logistf(y ~ X, pl = given[2] == "inference")
)
cat(call()$coefficients, "\n")

requests <- file("stdin", "r")
while (length(readLines(requests, 1))) {
  start <- Sys.time()
  calls <- 0
  repeat {
    call()
    calls <- calls + 1
    seconds <- as.numeric(Sys.time() - start, units = "secs")
    if (seconds > 0.05) break
  }
  cat(seconds / calls, "\n")
}
