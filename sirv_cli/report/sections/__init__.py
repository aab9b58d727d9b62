"""The report's tables. Which of them a study gets follows from what its rows contain."""
