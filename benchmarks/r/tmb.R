# Rscript tmb.R LIBRARY FOLDER: fit the model in FOLDER, and write its time and its means there.
suppressMessages({library(Matrix); library(TMB)})
arguments <- commandArgs(TRUE)
setwd(arguments[1])
if (!file.exists(dynlib("latent"))) compile("latent.cpp", framework = "TMBad")
dyn.load(dynlib("latent"))
if (length(arguments) == 1) quit()
setwd(arguments[2])

rows <- read.csv("rows.csv")
block <- scan("block.txt", integer(), quiet = TRUE)
counts <- "events" %in% names(rows)
data <- list(
  design = readMM("design.mtx"), structure = readMM("structure.mtx"), block = block,
  cell = rows$cell, y = rows[[2]], size = rows[[3]], counts = as.integer(counts)
)
start <- list(
  effects = numeric(length(block)), log_sigma = rep(-1.5, max(block) - 1), logit_phi = 0,
  logit_rho = -4
)
unused <- if (counts) list() else list(logit_rho = factor(NA))

timing <- system.time({
  model <- MakeADFun(data, start, map = unused, random = "effects", silent = TRUE)
  best <- nlminb(model$par, model$fn, model$gr)
  joint <- sdreport(model, getJointPrecision = TRUE, skip.delta.method = TRUE)$jointPrecision
  root <- Cholesky(joint, super = TRUE, LDL = FALSE)
  noise <- matrix(rnorm(nrow(joint) * 1000), ncol = 1000)
  draws <- as.matrix(solve(root, solve(root, noise, system = "Lt"), system = "Pt"))
  draws <- draws + model$env$last.par.best
  rates <- plogis(as.matrix(data$design %*% draws[seq_along(block), ]))
})
stopifnot(best$convergence == 0)
write(c(timing[["elapsed"]], rowMeans(rates)), "answer.txt", 1)
