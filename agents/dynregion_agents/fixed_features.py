"""The features that a network reads if it cannot name its own, as one saved by Stable-Baselines3.

They stay as they are when the observation gains others.
"""

_NAMES = {
    "city": """
        time minutes_left couriers unassigned_per_courier ready_per_free
    """,
    "regions": """
        regular terminal free spare soon_free arriving next_arrival leaving unassigned ready
        soon_ready underway own_underway opc unassigned_per_courier ready_per_free longest_wait
        planned_wait owed_wait block_minutes staying staying_ftl staying_ftmax owed_ftl
    """,
    "pairs": """
        active unassigned ready underway giver_underway relief drawn wins total_sooner sooner
        helper_approach helper_block_left helper_stretch helper_drift own_block_left own_stretch
        own_drift minutes_apart share
    """,
    "zones": """
        unassigned
    """,
    "terms": """
        wait_price lost_price outside_price ftl_price ftmax_price refusals early bundles
    """,
    "outlook": """
        couriers_soon couriers_later orders_soon orders_later load_soon load_later cover_left
        unmatched unaided_wait stranded
    """,
    "previews": """
        matters cost receiver_commits receiver_wait receiver_later_wait receiver_unmatched
        receiver_used giver_commits giver_wait giver_later_wait giver_unmatched giver_used
        outside stretch lasting_ftl passing_ftl planned giver_left drawn drawn_nearer
    """,
}

FIXED_FEATURES = {table: names.split() for table, names in _NAMES.items()}
