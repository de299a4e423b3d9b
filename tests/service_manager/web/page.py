"""The dashboard, as a user of the browser finds it."""

from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from tests.waiting import wait_for


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, url):
        self.browser.get(url)
        self.wait_text("#connection", "Live")

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def each(self, selector, expression="node.textContent"):
        script = f"return [...document.querySelectorAll(arguments[0])].map((node) => {expression})"
        return self.browser.execute_script(script, selector)

    def wait_text(self, selector, text):
        wait_for(lambda: text in "".join(self.each(selector)), what=f"{text!r} in {selector}")

    def column(self, number=1):
        return self.each(f"#rows td:nth-child({number})")

    def wait_rows(self, ids):
        wait_for(lambda: self.column() == ids, what=f"the rows {ids}")

    def lit(self, role="links"):
        return set(self.each(f'.link[data-lit="{role}"]', "node.dataset.id"))

    def loads(self):
        return dict(self.each(".link", "[node.dataset.id, node.dataset.load]"))

    def tab(self, name):
        self.find(f'[role="tab"][value="{name}"]').click()

    def fill(self, **fields):
        for name, text in fields.items():
            self.find(f'[name="{name}"]').clear()
            self.find(f'[name="{name}"]').send_keys(text)

    def press(self, *keys):
        ActionChains(self.browser).send_keys(*keys).perform()
