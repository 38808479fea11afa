"""Results for people: tables in the terminal, charts, the HTML report and animations."""
