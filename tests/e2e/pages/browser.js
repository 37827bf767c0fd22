// Runs a visit in headless Chromium. An error in the page, or a request to another place, fails it.
const assert = require("node:assert/strict");
const {execSync} = require("node:child_process");
const {chromium} = require("playwright-core");

module.exports = async (visit, options = {}) => {
  const url = process.argv[2], executablePath = execSync("command -v chromium").toString().trim();
  const browser = await chromium.launch({executablePath, args: ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]});
  const context = await browser.newContext({timezoneId: "UTC", locale: "en-GB", viewport: {width: 1280, height: 800}, ...options});
  const page = await context.newPage(), faults = [];
  context.setDefaultTimeout(Number(process.env.TLOG_TEST_PATIENCE ?? 40) * 1000);
  context.on("weberror", error => faults.push(error.error().stack));
  context.on("dialog", () => faults.push("a script has run"));
  context.on("console", message => /Content Security|Trusted/.test(message.text()) && faults.push(message.text()));
  context.on("request", request => new URL(request.url()).origin != new URL(url).origin && faults.push(request.url()));
  const sees = (selector, text) => page.locator(selector).filter({hasText: text}).first().waitFor();
  const seesNo = (selector, text) => page.locator(selector).filter({hasNotText: text}).first().waitFor();
  const press = async (...keys) => { for (const key of keys) await page.keyboard.press(key); };
  try {
    await visit({page, context, url, sees, seesNo, press, assert});
    assert.deepEqual(faults, []);
  } catch (error) {
    console.error(error, faults, page.url(), (await page.locator("body").innerText()).replaceAll("\n", " | ").slice(0, 900));
    process.exitCode = 1;
  }
  await browser.close();
};
