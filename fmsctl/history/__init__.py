"""What has happened, kept in a form for looking things up. The controller never reads it."""
