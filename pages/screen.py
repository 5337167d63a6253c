from bvs_dashboard.navigation import require_frame
from bvs_dashboard.screen.view import show_screen

require_frame()
show_screen()
