# One run is enough: the driver goes on for as long as the automation is on.
>-
  {{ state.first or trigger.id | default('') in ['start', 'entry'] if state.running
     else forced and (state.first or state.retry) }}
