<!-- For WinSW 3, whose poststop this needs. As administrator: winsw install ledrig-winsw.xml
     Let only the service's account and the operators read C:\ProgramData\ledrig. -->
<service>
  <id>ledrig</id>
  <name>ledrig</name>
  <description>LED life test</description>
  <executable>C:\ledrig\Scripts\ledrig.exe</executable>
  <arguments>serve C:\ProgramData\ledrig\rig.toml</arguments>
  <env name="PYTHONUTF8" value="1"/>
  <startmode>Automatic</startmode>
  <!-- It is stopped with Ctrl+C, and then turns every output off. -->
  <stoptimeout>3 min</stoptimeout>
  <preshutdown>true</preshutdown>
  <poststop>
    <executable>C:\ledrig\Scripts\ledrig.exe</executable>
    <arguments>safe C:\ProgramData\ledrig\rig.toml</arguments>
  </poststop>
  <!-- After a crash, it is the restart that makes the outputs safe, even if it is then refused. -->
  <onfailure action="restart" delay="5 sec"/>
  <logpath>C:\ProgramData\ledrig\logs</logpath>
  <log mode="roll-by-size"/>
</service>
