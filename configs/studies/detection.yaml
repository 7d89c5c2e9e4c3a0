# The study moves series of this panel to another factor, late or for a while, and counts those that are named.
simulation: {scenario: rough, replications: 10}
model: {estimator: dsfa}
