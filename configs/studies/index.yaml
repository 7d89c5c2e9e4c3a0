# The index of real activity. The study adds weekly data and earlier vintages.
data: {source: fred-md, vintage: "2026-03", start: "1960"}
model: {estimator: dsfa}
