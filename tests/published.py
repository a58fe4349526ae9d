"""The network's answers, for the instance of Xu and Burer (2015), recomputed from their data.

For each kind of set and gamma: the best end, then the worst, each as (the relaxation's bound, an
attained value). The truth lies between the two. Bounds are good to about 2e-5 relative, and
values to their last digit.
"""

NETWORK = {
    ("POLY", 0.01): ((2635.85, 2635.85), (3090.5, 3090.5)),
    ("POLY", 0.03): ((2141.9, 2141.9), (3438.21, 3438.21)),
    ("POLY", 0.05): ((1638.5, 1638.5), (3768.79, 3768.687)),
    ("SOC", 0.01): ((2745.7, 2746.262), (2983.99, 2983.989)),
    ("SOC", 0.03): ((2501.18, 2501.897), (3212.39, 3212.382)),
    ("SOC", 0.05): ((2259.76, 2260.228), (3442.03, 3442.022)),
    ("MIX", 0.01): ((2722.75, 2723.245), (3006.8, 3006.8)),
    ("MIX", 0.03): ((2427.67, 2429.142), (3282.35, 3282.35)),
    ("MIX", 0.05): ((2132.46, 2132.837), (3562.96, 3562.931)),
}
