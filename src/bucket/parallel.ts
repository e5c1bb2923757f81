/** How many requests are under way at once. */
export const PARALLEL_REQUESTS = 6;

/** Does `work` on each item, several at once. After a failure it starts no more, and throws once all have ended. */
export async function inParallel<Item>(items: Item[], work: (item: Item) => Promise<void>): Promise<void> {
  const errors: unknown[] = [];
  let next = 0;
  const takeTurns = async (): Promise<void> => {
    try {
      while (next < items.length && errors.length === 0) await work(items[next++]);
    } catch (error) {
      errors.push(error);
    }
  };
  await Promise.all(Array.from({ length: PARALLEL_REQUESTS }, takeTurns));
  if (errors.length > 0) throw errors[0];
}
