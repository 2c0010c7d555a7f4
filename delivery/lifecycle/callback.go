package lifecycle

import "warmhub-mcp/schemas"

// Callback applies what a handler reports. A repeat changes nothing, except
// that processing earns a fresh deadline each time.
func (s Step) Callback(status schemas.CallbackStatus) error {
	run := s.Run
	repeat := status == run.Callback && status != schemas.CallbackProcessing
	if repeat || status == schemas.CallbackSuccess && run.Status == schemas.StatusSucceeded {
		return nil
	}
	if err := s.applyCallback(status); err != nil {
		return err
	}
	run.Callback = status
	return nil
}

func (s Step) applyCallback(status schemas.CallbackStatus) error {
	run := s.Run
	handling := run.Status == schemas.StatusRunning || run.Status == schemas.StatusProcessing
	waiting := run.Status == schemas.StatusRetryWait
	deadline := s.Now.Add(s.Rules.CallbackTimeout)
	switch {
	case status == schemas.CallbackProcessing && run.Status == schemas.StatusProcessing:
		run.DueAt = deadline
		return nil
	case status == schemas.CallbackProcessing && handling:
		return s.move(schemas.StatusProcessing, deadline)
	case status == schemas.CallbackSuccess && (handling || waiting):
		return s.move(schemas.StatusSucceeded, 0)
	case status == schemas.CallbackFailure && (handling || waiting):
		s.blame(schemas.FailureCallback, "The handler reported a failure")
		return s.move(schemas.StatusFailedTerminal, 0)
	case status == schemas.CallbackRetryRequested && handling:
		s.blame(schemas.FailureCallback, "The handler asked for a retry")
		return s.retryOrGiveUp(0)
	case status == schemas.CallbackRetryRequested && run.Status == schemas.StatusFailedTerminal:
		if due, ok := s.nextAttempt(0); ok {
			return s.move(schemas.StatusRetryWait, due)
		}
		return schemas.Errorf(schemas.CodeConflict, "the run has spent its retry budget").
			WithHint("warmhub_run_retry sends the event again as a new run.")
	}
	return schemas.Errorf(schemas.CodeConflict, "status: a %s callback does not apply to a run that is %s", status, run.Status).
		WithHint("%s", conflictHint(run))
}

func conflictHint(run *schemas.RunState) string {
	switch {
	case run.Status == schemas.StatusSucceeded && run.Callback == schemas.CallbackSuccess:
		return "The handler has already reported success, which is final."
	case run.Status == schemas.StatusSucceeded:
		return "The run ended with the handler's 2xx, or at its deadline. To report later, answer 202 and set the subscription's callbackMode to required."
	case run.Status == schemas.StatusPending:
		return "The run has not been sent yet. Call back with the runId of a delivery."
	case run.Status == schemas.StatusRetryWait:
		return "The run is already waiting for its next attempt. Only success or failure applies now."
	case run.ErrorCode == schemas.FailureCallbackTimeout:
		return "The run ended at its deadline. warmhub_run_retry sends the event again; a longer callbackTimeoutSeconds gives a handler more time."
	case run.Status.Failed() && run.Callback == schemas.CallbackFailure:
		return "The handler has already reported a failure. warmhub_run_retry sends the event again; if the work is done, warmhub_deadletter_dismiss closes it."
	}
	return "The run has ended. warmhub_run_retry sends the event again."
}

// Deadline ends a processing run that heard nothing more.
func (s Step) Deadline() error {
	promised := s.Run.Callback == schemas.CallbackProcessing
	if !promised && s.Rules.CallbackMode != schemas.CallbackRequired {
		return s.move(schemas.StatusSucceeded, 0)
	}
	s.blame(schemas.FailureCallbackTimeout, "No final callback arrived within "+s.Rules.CallbackTimeout.String())
	return s.move(schemas.StatusDeadLetter, 0)
}
