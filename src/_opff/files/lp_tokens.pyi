KEYWORDS: dict[str, str]
