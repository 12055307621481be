/** Runs `work` on every item, a few at a time, and keeps the order. */
export async function mapConcurrently<Item, Output>(
  items: readonly Item[],
  most: number,
  work: (item: Item, index: number) => Promise<Output>,
): Promise<Output[]> {
  const outputs: Output[] = [];
  let next = 0;
  const lane = async () => {
    while (next < items.length) {
      const index = next++;
      try {
        outputs[index] = await work(items[index], index);
      } catch (error) {
        next = items.length;
        throw error;
      }
    }
  };
  // Every lane ends before a failure is passed on, so that nothing is still writing when the caller cleans up.
  for (const outcome of await Promise.allSettled(Array.from({ length: most }, lane)))
    if (outcome.status === 'rejected') throw outcome.reason;
  return outputs;
}
