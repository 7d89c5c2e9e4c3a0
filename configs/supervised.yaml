# GDP growth from the same quarter's output, labour, housing, sales and interest rates.
data:
  source: fred-qd
  start: 1965Q1
  end: 2019Q4
  series: [GDPC1, INDPRO, CUMFNS, PAYEMS, MANEMP, UNRATE, AWHMAN, CLAIMSx, HOUST, PERMIT, RSAFSx, UMCSENTx, FEDFUNDS, GS10, BAA10YM]
model:
  estimator: pls
  target: GDPC1
  factors: auto
output: ../runs/supervised
