from tests.formats.test_several_files import COUNTS, each, salmon


def test_count_files_are_uploaded_together(dashboard, server):
    def upload(files):
        chosen = [{"name": name, "mimeType": "text/plain", "buffer": content} for name, content in files]
        page.locator("input[type=file]").set_input_files(chosen)

    page, expect = dashboard.page, dashboard.expect
    page.goto(server.url)
    upload(("quant.sf", salmon(counts)) for counts in COUNTS)
    expect(page.get_by_text("Zip the folder that holds them all")).to_be_visible()
    upload(each("{}.sf", salmon).items())
    dashboard.field("Response").wait_for()
    dashboard.settle()
    page.get_by_text("How the upload was read").click()
    dashboard.button("Read again").scroll_into_view_if_needed()
    dashboard.settle()
    dashboard.choose("Quantity", "TPM")
    dashboard.button("Read again").click()
    expect(page.get_by_text("Salmon count files · TPM")).to_be_visible()
