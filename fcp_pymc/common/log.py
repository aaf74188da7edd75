"""The package's loggers."""

import logging

logger = logging.getLogger("fcp_pymc")
# For what must be said before the work is done. The command line holds the other warnings back until then.
early_logger = logger.getChild("early")
