"""What users call a column that several kinds of table have.

Of several, the first counts, so a new one goes last.
"""

LATITUDE = ("lat", "latitude")
LONGITUDE = ("lng", "lon", "long", "longitude")
RESTAURANT_ID = (
    "restaurant_id",
    "store_id",
    "venue_id",
    "merchant_id",
    "vendor_id",
    "poi_id",
    "shop_id",
    "outlet_id",
    "branch_id",
    "kitchen_id",
    "seller_id",
)
