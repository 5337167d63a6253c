from bvs_dashboard.navigation import require_frame
from bvs_dashboard.screen import show_screen

require_frame()
show_screen()
