package config

import "time"

// Schedule says when the daemon rebalances, in New York time.
type Schedule struct {
	At        string        `json:"at" default:"open+15m" doc:"Time of day: open+15m, close-20m or 10:30."`
	Days      string        `json:"days" default:"daily" oneof:"daily weekly monthly" doc:"Every trading day, or the first of each week or month."`
	Cron      string        `json:"cron" doc:"Cron expression, seconds optional, in place of at and days."`
	RetryFor  time.Duration `json:"retry_for" default:"1h" min:"0" doc:"How long to keep trying a run whose feed is late or whose broker is down."`
	MarkEvery time.Duration `json:"mark_every" default:"1m" above:"0" doc:"How often to reconcile, mark equity and check the loss limits, also during a run."`
}

// HTTP configures the daemon's read-only server.
type HTTP struct {
	Listen string `json:"listen" default:"127.0.0.1:9466" doc:"Address of the status page, health checks and metrics. off: none."`
}

// Alerts says whom to tell when a person is needed.
type Alerts struct {
	Webhook   string `json:"webhook" secret:"true" doc:"Slack-compatible webhook for halts, breaks, and failed, incomplete or missed runs."`
	Summary   bool   `json:"summary" default:"false" doc:"Send the webhook a summary after each close."`
	Heartbeat string `json:"heartbeat" secret:"true" doc:"Address that the leader requests after each healthy mark, for a dead man's switch."`
}

// Log configures what goes to standard error.
type Log struct {
	Level  string `json:"level" default:"info" oneof:"debug info warn error" doc:"Least severe level to log."`
	Format string `json:"format" default:"text" oneof:"text json" doc:"Format of the daemon's log."`
}
