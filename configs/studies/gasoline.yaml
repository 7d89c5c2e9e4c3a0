# Kalivas' octane numbers on near-infrared spectra, centred only, as in the manual of R's pls.
# The study supplies the data, studies/gasoline_nir.csv under DSFA_TEST_DATA, less the last ten octanes.
data:
  standardize: false
model:
  estimator: pls
  target: octane
