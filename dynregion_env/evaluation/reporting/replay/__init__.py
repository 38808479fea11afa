"""One day as a web page to look into. It needs no network and no server."""
