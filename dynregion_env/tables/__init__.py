"""Tables as people save them. Every instance and log is read through here."""
