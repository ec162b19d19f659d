// Drives the console in headless Chromium: node chromium.mjs STORY URL PASSWORD [ARGUMENT...]
// With TEAMGATE_SCREENSHOTS naming a folder, it saves a picture of each page that it inspects.

import assert from "node:assert/strict";
import { existsSync, realpathSync } from "node:fs";
import { createRequire } from "node:module";
import { delimiter, join } from "node:path";
import { text } from "node:stream/consumers";

const [story, site, password, ...rest] = process.argv.slice(2);

function onPath(name) {
  const found = process.env.PATH.split(delimiter).map((folder) => join(folder, name)).find(existsSync);
  assert(found, `${name} is not on PATH; run scripts/install-test-tools`);
  return found;
}

const require = createRequire(realpathSync(onPath("playwright-core")));
const axe = require("axe-core");
const browser = await require("playwright-core").chromium.launch({
  executablePath: onPath("chromium"),
  args: [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
  ],
});

const DESKTOP = { viewport: { width: 1360, height: 900 }, colorScheme: "light" };
const PHONE = { viewport: { width: 375, height: 740 }, colorScheme: "dark" };
const faults = [];

async function newPage(options) {
  const page = await browser.newPage({ baseURL: site, ...options });
  page.setDefaultTimeout(120_000);
  page.on("dialog", (dialog) => {
    faults.push(`a script ran on ${page.url()}`);
    return dialog.dismiss();
  });
  page.on("console", (message) => {
    if (/Content.Security.Policy/i.test(message.text())) faults.push(message.text());
  });
  page.on("request", (request) => {
    if (!request.url().startsWith(site)) faults.push(`loaded ${request.url()}`);
    if (request.headers().referer) faults.push(`sent a Referer to ${request.url()}`);
  });
  return page;
}

async function inspect(page, name) {
  await page.waitForLoadState();
  await page.evaluate(axe.source);
  // Preloading would fetch the style sheet by script, which the page's policy forbids.
  const { violations, passes } = await page.evaluate(() => axe.run({ preload: false }));
  assert(passes.some((rule) => rule.id === "color-contrast"), `axe-core skipped ${name}`);
  for (const { id, impact, nodes } of violations) {
    faults.push(`${name}: ${id} (${impact}) at ${nodes[0].html.slice(0, 200)}`);
  }
  const spill = await page.evaluate(() => document.documentElement.scrollWidth - innerWidth);
  if (spill > 0) faults.push(`${name} is ${spill} px wider than the screen`);
  if (process.env.TEAMGATE_SCREENSHOTS) {
    const path = join(process.env.TEAMGATE_SCREENSHOTS, `${name.replace(/\W+/g, "-").slice(0, 80)}.png`);
    await page.screenshot({ path, fullPage: true });
  }
}

/** By keyboard alone. */
async function signIn(page, user) {
  await page.goto("/sign-in");
  for (const typed of ["", `${user}@example.com`, password]) {
    await page.keyboard.press("Tab");
    await page.keyboard.type(typed);
  }
  await page.keyboard.press("Enter");
  await page.locator(".shell").waitFor();
}

const link = (page, name) => page.getByRole("link", { name, exact: true });
const button = (page, name) => page.getByRole("button", { name, exact: true });

const stories = {
  /** The link from the mail comes on standard input. */
  async invitation([name]) {
    const owner = await newPage(DESKTOP);
    await signIn(owner, "ann");
    await owner.getByRole("table").getByRole("link", { name: "acme" }).click();
    await link(owner, "Invitations").click();
    await owner.getByLabel("Email address").fill("nia@example.com");
    await owner.getByRole("combobox", { name: "Role" }).selectOption("admin");
    await button(owner, "Send invitation").click();
    await owner.getByText("nia@example.com is invited as admin.").waitFor();

    const invited = await newPage(PHONE);
    await invited.goto(await text(process.stdin));
    await invited.getByText("ANN has invited nia@example.com").waitFor();
    await inspect(invited, "invitation");
    await invited.getByLabel("Your name").fill(name);
    await invited.getByLabel("Choose a password").fill(password);
    await button(invited, "Sign up and accept").click();
    await invited.getByText("You have joined the team as admin.").waitFor();
    assert.equal(await invited.evaluate(() => document.cookie), "");
    await link(invited, "Invitations").click();
    await invited.getByRole("heading", { name: "Invite someone" }).waitFor();

    await link(owner, "Members").click();
    const row = owner.getByRole("row").filter({ hasText: "nia@example.com" });
    assert.equal(await row.locator("strong").textContent(), name);
    assert.equal(await row.locator("img").count(), 0);
    await row.getByText("admin", { exact: true }).waitFor();
    await row.getByText("Manage").click();
    await owner.getByRole("radio", { name: /^viewer .* Loses .*manage_members/ }).check();
    await button(owner, "Change role").click();
    await row.getByText("viewer", { exact: true }).waitFor();

    assert.equal((await invited.reload()).status(), 403);
    await invited.getByRole("heading", { name: "You do not have access to this" }).waitFor();
    await inspect(invited, "demoted");

    await row.getByText("Manage").click();
    await button(owner, "Remove").press("Enter");
    await owner.getByRole("dialog").waitFor();
    await inspect(owner, "removal");
    await button(owner.getByRole("dialog"), "Remove").press("Enter");
    await owner.getByText("The member is removed.").waitFor();
    assert.equal((await invited.reload()).status(), 404);

    await button(invited, "Menu").click();
    await inspect(invited, "menu");
    await button(invited, "Sign out").click();
    await invited.getByText("You are signed out.").waitFor();
  },

  async tour(paths) {
    for (const [device, options] of Object.entries({ desktop: DESKTOP, phone: PHONE })) {
      const page = await newPage(options);
      await signIn(page, "sam");
      for (const path of paths) {
        assert.equal((await page.goto(path)).status(), path === "/nowhere" ? 404 : 200, path);
        await inspect(page, `${device} ${path}`);
      }
      await page.close();
    }
  },
};

try {
  await stories[story](rest);
  assert(faults.length === 0, faults.join("\n"));
} finally {
  await browser.close();
}
