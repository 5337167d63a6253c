from bvs_dashboard.manual import GLOSSARY, show_topic
from bvs_dashboard.navigation import require_frame

require_frame()
show_topic(GLOSSARY)
