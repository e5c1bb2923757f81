import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { chromium } from 'playwright-core';
import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { serve, startChromium } from './chromium.mjs';

async function openTab(browser, url) {
  const page = await browser.contexts()[0].newPage();
  onTestFinished(() => page.close());
  await page.goto(url);
  return page;
}

/** Starts Chromium for the running test. Resolves to a function that opens a tab. */
export async function chromiumOn(profile) {
  const { address, kill } = startChromium(profile);
  onTestFinished(kill);
  const browser = await chromium.connectOverCDP(await address);
  return (url) => openTab(browser, url);
}

/** One Chromium for the tests of a file. Returns a function that opens a tab, which closes when its test ends. */
export function sharedChromium() {
  const profile = fs.mkdtempSync(join(tmpdir(), 'whio-chromium-'));
  let [running, browser] = [];
  beforeAll(async () => {
    running = startChromium(profile);
    browser = await chromium.connectOverCDP(await running.address);
  });
  afterAll(async () => {
    await running.kill();
    fs.rmSync(profile, { recursive: true });
  });
  return (url) => openTab(browser, url);
}

/** Serves a folder until the test ends. Its port makes it a site of its own, with empty storage. */
export async function siteOf(folder, onPost) {
  const { origin, close } = await serve(folder, onPost);
  onTestFinished(close);
  return origin;
}

/**
 * Calls `work(module, ...values)` in the page's worker, which is started at the first call and then stays. `module` is
 * what `path` exports. Only the text of `work` gets there.
 */
export function inWorker(page, path, work, ...values) {
  const source = `onmessage = async ({ data: [url, work, values] }) => {
    try { postMessage({ value: await (0, eval)(work)(await import(url), ...values) }); }
    catch (error) { postMessage({ error: error.stack + (error.cause ? '\\n' + error.cause.stack : '') }); }
  }`;
  const call = async ([source, path, work, values]) => {
    globalThis.worker ??= new Worker(URL.createObjectURL(new Blob([source], { type: 'text/javascript' })), {
      type: 'module',
    });
    worker.postMessage([new URL(path, location).href, work, values]);
    const { data } = await new Promise((resolve) => worker.addEventListener('message', resolve, { once: true }));
    if (data.error) throw new Error(data.error);
    return data.value;
  };
  return page.evaluate(call, [source, path, `(${work})`, values]);
}
