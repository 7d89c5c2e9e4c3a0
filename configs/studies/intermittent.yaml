# Ročková's regression with 50 regressors. Each rival is tried over a range of its one setting.
simulation: {scenario: intermittent, regressors: 50, replications: 10}
evaluation: {kind: truth}
models:
  dss: {estimator: dss, target: y}
  dss, map: {estimator: dss, target: y, inference: map}
  no spike, drift 0.001: {estimator: dss, target: y, spike: false, drift: 0.001}
  no spike, drift 0.01: {estimator: dss, target: y, spike: false, drift: 0.01}
  no spike, drift 0.04: {estimator: dss, target: y, spike: false, drift: 0.04}
  no spike, drift 0.2: {estimator: dss, target: y, spike: false, drift: 0.2}
  lasso, 0.05: {estimator: lasso, target: y, penalty: 0.05}
  lasso, 0.1: {estimator: lasso, target: y, penalty: 0.1}
  lasso, 0.15: {estimator: lasso, target: y, penalty: 0.15}
  lasso, 0.25: {estimator: lasso, target: y, penalty: 0.25}
