# A common factor over one factor for each of FRED-MD's eight groups.
data:
  source: fred-md
  start: 1960-01
model:
  estimator: hierarchical
  # Each fixes the sign and scale of its group's factor, and the first those of the common one too.
  leaders: [INDPRO, PAYEMS, HOUST, CMRMTSPLx, M2SL, GS1, CPIAUCSL, S&P 500]
output: ../runs/fred-md-hierarchical
