# No paper printed these numbers. They are exact, from the formulas in uniform.py.
citation: Closed forms for the end of a uniform range
plugins: [uniform.py]
