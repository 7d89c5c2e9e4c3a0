# A common factor over one factor for each of FRED-MD's eight groups.
data:
  source: fred-md
  start: 1960-01
  # Housing in growth rates. In logs it is near a unit root, and its factor has two modes.
  tcodes: {HOUST: 5, HOUSTNE: 5, HOUSTMW: 5, HOUSTS: 5, HOUSTW: 5,
           PERMIT: 5, PERMITNE: 5, PERMITMW: 5, PERMITS: 5, PERMITW: 5}
model:
  estimator: hierarchical
  # Each fixes the sign and scale of its group's factor, and the first those of the common one too.
  leaders: [INDPRO, PAYEMS, HOUST, CMRMTSPLx, TOTRESNS, GS1, CPIAUCSL, S&P 500]
output: ../runs/fred-md-hierarchical
