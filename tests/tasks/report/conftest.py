import pytest


@pytest.fixture
def opened(browser):
    """Open a page and wait for its charts. Any console message, error, dialog or request fails the test."""
    page, events = browser.new_page(), []
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: request.is_navigation_request() or events.append(request.url))

    def open_page(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body.drawn", timeout=120_000)
        return page

    yield open_page
    page.close()
    assert events == []
