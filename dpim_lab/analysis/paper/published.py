"""The numbers that the paper published. Reports show them beside ours, and no result is computed from them."""

KL15, USNET = "15 nodes", "USnet"

TABLES = {
    "saving_pct": {  # Table I
        KL15: {"sci": 37.2, "sci-p": 38.7, "dpim": 28.0, "dpim-p": 32.1},
        USNET: {"sci": 34.0, "sci-p": 34.7, "dpim": 25.9, "dpim-p": 28.8},
    },
    "gain_pct": {  # Table II
        KL15: {"sci": 28.7, "sci-p": 29.6, "dpim": 19.3, "dpim-p": 23.1},
        USNET: {"sci": 45.6, "sci-p": 45.7, "dpim": 32.0, "dpim-p": 35.8},
    },
}

LARGEST_POOL = 125  # M after 500 connections
SLOPE_LIMIT = 1.2
SLOPE_SCALE = 0.2
GAMMA = 0.6
RATIO_MEAN = 0.18
RATIO_DEVIATION = 0.043
