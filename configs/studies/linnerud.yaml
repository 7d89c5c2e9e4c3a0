# Linnerud's three exercises against three body measures.
# The study supplies the data, studies/linnerud.csv under DSFA_TEST_DATA.
model:
  estimator: cca
  target: [Chins, Situps, Jumps]
  factors: 3
