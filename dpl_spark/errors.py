"""The one exception that callers need to catch."""


class DplSparkError(Exception):
    """Bad input, bad options or a platform that cannot run the job. The message names cause and cure."""
