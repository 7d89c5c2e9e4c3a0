# US GDP from FRED-MD. Add series of your own, such as trade and inventories, under `add`.
data:
  source: fred-md
  start: 1960-01
  add:
    - {source: fred-qd, series: [GDPC1]}
model: {estimator: dsfa}
output: ../runs/nowcast
