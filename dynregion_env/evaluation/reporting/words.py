"""The words that a report may use. Each report explains those that it has, and no others."""

import re
from html import escape

# By the word: how to find it in a page's text, where each cell has its own line; and its meaning.
# A meaning leans only on words that come with its own.
_WORDS = {
    "Cost": (
        r"\b[Cc]ost\b",
        "What a policy is judged by; lower is better. The built-in one is a weighted sum of the "
        "minutes that meals wait, undelivered orders, pickups in other regions, and how far "
        "couriers stray.",
    ),
    "±": (r"±", "Half the width of a 95% interval. A difference is clear if it is larger."),
    "Paired": (
        r"\b[Pp]aired\b",
        "Both policies met the same days, and are compared on each of them.",
    ),
    "Score": (r"\b[Ss]core", "The typical percent of the cost of opc that a policy saves."),
    "Task": (r"\b[Tt]asks?\b", "One of the suite's cities, with its settings."),
    "On these cities": (
        r"(?m)^On these cities$",
        "The 95% interval that holds for just these cities, and not for others like them.",
    ),
    "Won": (r"(?m)^Won$", "The cities in which the policy is cheaper than the other."),
    "Verdict": (
        r"(?m)^Verdict$",
        "A difference is clear if its interval leaves out 0: in general, or only on these cities.",
    ),
    "Worst task": (r"(?m)^Worst task$", "The policy's smallest saving in any city, in percent."),
    "Uses": (
        r"(?m)^Uses$",
        "What the policy needs of the simulator to decide: nothing, previews of one matching, or "
        "rollouts of the next epochs.",
    ),
    "CtD": (
        r"\bCtD\b",
        "Minutes from an order's click to its door. A lost order counts with the day's worst "
        "value.",
    ),
    "RtD, RtP": (r"\bRt[DP]\b", "Minutes from a meal's being ready to its door, to its pickup."),
    "FtL": (r"\bFtL\b", "Minutes of travel from where a courier starts to where the shift ends."),
    "FtMax": (r"\bFtMax\b", "Minutes of travel from a courier's start to the furthest place."),
    "p90, p95": (r"\bp9[05]\b", "The 90th and the 95th percentile."),
    "Lost orders": (r"\b[Ll]ost orders\b", "Those that are not delivered by the day's end."),
    "Outside pickups": (r"\b[Oo]utside\b", "Those in another region than the courier's own."),
    "Base share": (r"\bBase share\b", "The share of a courier's pickups in that own region."),
    "Support": (r"\b[Ss]upports\n", "One region's helping another, for one epoch."),
    "epsilon": (r"\bepsilon\b", "The minutes from a region's centre within which it may help."),
    "theta": (r"\btheta\b", "A shift's last minutes, in which a courier picks up at home only."),
    "opc": (
        r"\bopc\b",
        "The policy of Auad, Erera and Savelsbergh. It goes by each region's orders per courier.",
    ),
    "single": (r"\bsingle\b", "One region for the whole city, whatever the heading says."),
    "Sees the future": (
        r"sees the future",
        "The policy reads what has not happened yet, so it is not ranked with the others.",
    ),
}


def words_html(html: str) -> str:
    text = re.sub(r"<[^>]*>", "\n", html)
    items = [
        f"<dt>{escape(word)}</dt><dd>{escape(meaning)}</dd>"
        for word, (pattern, meaning) in _WORDS.items()
        if re.search(pattern, text)
    ]
    return f"<h2>Words</h2><dl>{''.join(items)}</dl>"
