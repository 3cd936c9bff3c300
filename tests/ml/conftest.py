from tests.api.sample import checkout, no_session_from_other_tests  # noqa: F401
