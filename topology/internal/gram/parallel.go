package gram

import (
	"runtime"
	"sync"
	"sync/atomic"
)

// grain is about how many values a task must touch to repay waking another core.
const grain = 1 << 16

// Ranges calls do on disjoint ranges that cover [0, n), on several cores if that pays. One item
// touches about cost values.
func Ranges(n, cost int, do func(from, to int)) {
	step := max(1, grain/max(1, cost))
	share((n+step-1)/step, func(tasks *queue) {
		for task, ok := tasks.take(); ok; task, ok = tasks.take() {
			do(task*step, min(n, (task+1)*step))
		}
	})
}

// queue hands out the numbers below size, each once, in order.
type queue struct {
	size int
	next atomic.Int64
}

func (q *queue) take() (int, bool) {
	task := int(q.next.Add(1)) - 1
	return task, task < q.size
}

// share runs one worker per core, the caller among them, until they have emptied the queue.
func share(tasks int, worker func(*queue)) {
	q := &queue{size: tasks}
	var others sync.WaitGroup
	for range min(tasks, runtime.GOMAXPROCS(0)) - 1 {
		others.Go(func() {
			if int(q.next.Load()) < q.size {
				worker(q)
			}
		})
	}
	worker(q)
	others.Wait()
}
