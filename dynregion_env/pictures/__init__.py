"""Maps, charts, animations and the HTML report. Only these modules load matplotlib."""
