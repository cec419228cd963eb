rules:
  unpinned-uses:
    config:
      policies:
        # GitHub's and the PyPA's own actions may follow a tag. Any other needs a commit hash.
        actions/*: ref-pin
        pypa/*: ref-pin
