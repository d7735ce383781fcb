# Rscript survey.R FOLDER: prevalence by area from FOLDER/people.csv. Writes the time, then the errors.
suppressMessages(library(survey))
setwd(commandArgs(TRUE)[1])
people <- read.csv("people.csv")
options(survey.lonely.psu = "adjust")
timing <- system.time({
  design <- svydesign(~cluster, strata = ~stratum, weights = ~weight, data = people, nest = TRUE)
  direct <- svyby(~died, ~area, design, svymean)
})
write(c(timing[["elapsed"]], format(SE(direct), digits = 12)), "answer.txt", 1)
