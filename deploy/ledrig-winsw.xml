<!-- For WinSW 3. Version 2 knows neither poststop nor preshutdown, and passes over them in silence.
     As administrator: winsw install ledrig-winsw.xml
     Let only the service's account and the operators read C:\ProgramData\ledrig. -->
<service>
  <id>ledrig</id>
  <name>ledrig</name>
  <description>LED life test</description>
  <executable>C:\ledrig\Scripts\ledrig.exe</executable>
  <arguments>serve C:\ProgramData\ledrig\rig.toml</arguments>
  <env name="PYTHONUTF8" value="1"/>
  <startmode>Automatic</startmode>
  <!-- It is stopped with Ctrl+C, and then turns every output off. After this long it is killed. -->
  <stoptimeout>3 min</stoptimeout>
  <!-- A shutdown waits for that and for poststop. Left out, the time is set to zero. -->
  <preshutdown>true</preshutdown>
  <preshutdownTimeout>5 min</preshutdownTimeout>
  <!-- It runs only after a stop that was asked for. Its status is in ledrig-winsw.wrapper.log. -->
  <poststop>
    <executable>C:\ledrig\Scripts\ledrig.exe</executable>
    <arguments>safe C:\ProgramData\ledrig\rig.toml</arguments>
    <stderrPath>C:\ProgramData\ledrig\logs\safe.err.log</stderrPath>
  </poststop>
  <!-- After a crash, it is the restart that makes the outputs safe, even if it is then refused.
       The last action is repeated for every further failure. -->
  <onfailure action="restart" delay="5 sec"/>
  <logpath>C:\ProgramData\ledrig\logs</logpath>
  <log mode="roll-by-size"/>
</service>
