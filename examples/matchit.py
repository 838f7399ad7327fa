"""R's MatchIt beside built-in estimators. It needs R and that package."""

import simbench

simbench.r_estimator("matchit.R", "subclassified", name="matchit", estimands=["att"])

if __name__ == "__main__":
    results = simbench.run(
        "kang_schafer",
        estimators=["matchit", "strata", "aipw"],
        estimand="att",
        ps_model="x",
        or_model="x",
        n=500,
        reps=50,
    )
    print(results)
