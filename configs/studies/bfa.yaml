# Lopes and West's six exchange rates, on the schedule of Lopes and Marques' slides.
# The study supplies the data, studies/lopeswest_fx_stddiff.csv under DSFA_TEST_DATA.
model:
  estimator: bfa
  factors: 2
  prior: informative
  burn: 10000
  draws: 5000
  thin: 20
seed: 0
