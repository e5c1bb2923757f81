const SIZE = /^(\d+(?:\.\d+)?) ?(?:([kmgtp])(i?b)?|b)?$/i;

/** A count of bytes such as `4096`, `64M` or `1.5GiB`. As in GNU's tools, `K` and `KiB` are 1024 and `KB` is 1000. */
export function sizeFromText(text: string): number | undefined {
  const [, number, prefix = '', suffix = ''] = SIZE.exec(text) ?? [];
  const power = prefix === '' ? 0 : 'kmgtp'.indexOf(prefix.toLowerCase()) + 1;
  const size = Math.floor(Number(number) * (suffix.length === 1 ? 1000 : 1024) ** power);
  return Number.isSafeInteger(size) ? size : undefined;
}
