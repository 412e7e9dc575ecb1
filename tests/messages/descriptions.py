"""What each generated class is for, in this project's words. The schemas' own texts stay out."""


def _table(text):
    return dict(line.split(None, 1) for line in text.strip().splitlines())


# The request of each action.
ACTIONS = _table("""
Authorize Asks whether a token may start or stop a charge.
BootNotification Says that the station has started, and asks to be let in.
CancelReservation Withdraws a reservation.
CertificateSigned Delivers the certificate that the station asked to have signed.
ChangeAvailability Takes the station, an EVSE or a connector out of service, or puts it back.
ClearCache Makes the station forget the verdicts on tokens that it has seen.
ClearChargingProfile Removes one charging profile, or all that match some criteria.
ClearDisplayMessage Takes a message off the station's display.
ClearVariableMonitoring Removes monitors from the station's variables.
ClearedChargingLimit Says that a limit from outside OCPP has been lifted.
CostUpdated Gives the cost of a running transaction so far, for the driver to see.
CustomerInformation Has the station report or erase what it holds about one customer.
DataTransfer Carries a vendor's own message.
DeleteCertificate Removes an installed certificate.
FirmwareStatusNotification Says how far a firmware update has come.
Get15118EVCertificate Passes on a vehicle's request for a contract certificate.
GetBaseReport Asks for one of the standard reports of the station's variables.
GetCertificateStatus Has the CSMS look up whether a certificate has been revoked.
GetChargingProfiles Asks which charging profiles the station holds.
GetCompositeSchedule Asks for the limits over time that all profiles together give.
GetDisplayMessages Asks which messages the station's display holds.
GetInstalledCertificateIds Asks which certificates the station holds.
GetLocalListVersion Asks which version of the local list of tokens the station holds.
GetLog Has the station upload a log file.
GetMonitoringReport Asks which monitors are set on the station's variables.
GetReport Asks for a report of chosen components and variables.
GetTransactionStatus Asks whether a transaction still runs, and whether events of it still wait.
GetVariables Reads variables.
Heartbeat Shows that the station is alive, and fetches the time.
InstallCertificate Gives the station a root certificate to trust.
LogStatusNotification Says how far the upload of a log has come.
MeterValues Gives meter readings outside the events of a transaction.
NotifyChargingLimit Says that something outside OCPP, such as the grid, has set a limit.
NotifyCustomerInformation Gives one part of what the station holds about a customer.
NotifyDisplayMessages Gives one part of the list of messages on the display.
NotifyEVChargingNeeds Passes on how much a vehicle wants to charge, and by when.
NotifyEVChargingSchedule Passes on the schedule by which a vehicle plans to charge.
NotifyEvent Reports that something has happened to a component, such as a fault.
NotifyMonitoringReport Gives one part of the list of monitors.
NotifyReport Gives one part of a report of variables.
PublishFirmware Has a local controller fetch firmware and offer it to its stations.
PublishFirmwareStatusNotification Says how far a local controller is with offering firmware.
ReportChargingProfiles Gives the profiles of one EVSE and one source, as part of a report.
RequestStartTransaction Starts a charge from afar, for a given token.
RequestStopTransaction Stops a charge from afar.
ReservationStatusUpdate Says that a reservation has ended without being used.
ReserveNow Keeps an EVSE or a kind of connector for one token, until a given time.
Reset Restarts the station or one EVSE.
SecurityEventNotification Reports something that matters to security, such as tampering.
SendLocalList Replaces or changes the list by which the station judges tokens itself.
SetChargingProfile Installs a charging profile, which limits current or power over time.
SetDisplayMessage Puts a message on the station's display.
SetMonitoringBase Chooses which of the built-in monitors are active.
SetMonitoringLevel Sets how severe an event must be for the station to report it.
SetNetworkProfile Stores a way to reach a CSMS in one of the station's slots.
SetVariableMonitoring Sets monitors, which report when a variable changes or passes a bound.
SetVariables Changes variables.
SignCertificate Asks to have a new certificate of the station signed.
StatusNotification Gives the new status of a connector.
TransactionEvent Reports the start, the progress or the end of a charge. Bills rest on it.
TriggerMessage Has the station send a certain message now.
UnlockConnector Releases a cable that is stuck in a socket.
UnpublishFirmware Has a local controller stop offering a firmware file.
UpdateFirmware Has the station download and install firmware.
""")

# The response of each action.
RESPONSES = _table("""
Authorize Gives the verdict on a token.
BootNotification Says whether the station is let in, and gives it the time and an interval.
CancelReservation Says whether the reservation was withdrawn.
CertificateSigned Says whether the station took the signed certificate.
ChangeAvailability Says whether the change is made now, is put off, or is refused.
ClearCache Says whether the station forgot its verdicts.
ClearChargingProfile Says whether any profile matched and was removed.
ClearDisplayMessage Says whether the message was found and taken off.
ClearVariableMonitoring Says for each monitor whether it was removed.
ClearedChargingLimit Acknowledges that a limit has been lifted.
CostUpdated Acknowledges a running cost.
CustomerInformation Says whether the station will report or erase the customer's data.
DataTransfer Says whether a vendor's message was understood, and may carry data back.
DeleteCertificate Says whether the certificate was found and removed.
FirmwareStatusNotification Acknowledges the status of a firmware update.
Get15118EVCertificate Carries the answer that the station passes back to the vehicle.
GetBaseReport Says whether the standard report will follow.
GetCertificateStatus Gives the result of the look-up of a certificate, or says that it failed.
GetChargingProfiles Says whether any profile matches. Those that do follow in a report.
GetCompositeSchedule Gives the limits over time, or refuses to.
GetDisplayMessages Says whether any display message matches. Those that do follow in a report.
GetInstalledCertificateIds Lists the hashes of the certificates that match.
GetLocalListVersion Gives the version of the local list.
GetLog Says whether the station will upload the log, and under which file name.
GetMonitoringReport Says whether the list of monitors will follow.
GetReport Says whether the report of the chosen variables will follow.
GetTransactionStatus Says whether events still wait, and whether the transaction runs.
GetVariables Gives each variable's value, or the reason why it has none to give.
Heartbeat Gives the time by the clock of the CSMS.
InstallCertificate Says whether the root certificate was installed.
LogStatusNotification Acknowledges the status of a log's upload.
MeterValues Acknowledges meter readings.
NotifyChargingLimit Acknowledges a limit from outside OCPP.
NotifyCustomerInformation Acknowledges one part of a customer's data.
NotifyDisplayMessages Acknowledges one part of the list of display messages.
NotifyEVChargingNeeds Says whether the CSMS will offer the vehicle a schedule.
NotifyEVChargingSchedule Says whether the vehicle's plan could be read, not if it suits.
NotifyEvent Acknowledges what has happened to a component.
NotifyMonitoringReport Acknowledges one part of the list of monitors.
NotifyReport Acknowledges one part of a report of variables.
PublishFirmware Says whether the local controller will offer the firmware.
PublishFirmwareStatusNotification Acknowledges how far a local controller has come.
ReportChargingProfiles Acknowledges one part of a report of profiles.
RequestStartTransaction Says whether the station will try to start the charge.
RequestStopTransaction Says whether the station will stop the charge.
ReservationStatusUpdate Acknowledges the end of a reservation.
ReserveNow Says whether the reservation was made, or why not.
Reset Says whether the restart comes now, is put off, or is refused.
SecurityEventNotification Acknowledges a security event.
SendLocalList Says whether the local list was changed, or why not.
SetChargingProfile Says whether the profile was installed.
SetDisplayMessage Says whether the station will show the message, or why not.
SetMonitoringBase Says whether the choice of monitors was made.
SetMonitoringLevel Says whether the new severity holds.
SetNetworkProfile Says whether the way to a CSMS was stored.
SetVariableMonitoring Says for each monitor whether it was set, and under which id.
SetVariables Says for each variable whether it was changed, or why not.
SignCertificate Says whether the CSMS will have the certificate signed.
StatusNotification Acknowledges a connector's status.
TransactionEvent Acknowledges an event, and may give the verdict on its token and the cost.
TriggerMessage Says whether the message that was asked for will follow.
UnlockConnector Says whether the cable was released, or why not.
UnpublishFirmware Says whether the local controller has stopped offering the file.
UpdateFirmware Says whether the station will begin the update, or why not.
""")

OBJECTS = _table("""
ACChargingParameters What a vehicle wants from an AC charge, and the currents that it can take.
APN How a station logs in to a mobile network.
AdditionalInfo A further identifier that comes with a token, of a kind that both ends agree on.
AuthorizationData An entry of the local list. Without a verdict, it removes the token.
CertificateHashData Names a certificate by its serial number and hashes of its issuer.
CertificateHashDataChain An installed certificate, what it is for, and those below it.
ChargingLimit Who has set an outside limit, and whether the grid depends on it.
ChargingNeeds How a vehicle wants to charge, and when it is to leave.
ChargingProfile A schedule of limits, with its purpose, its rank and the time when it is valid.
ChargingProfileCriterion Which charging profiles a report is to hold.
ChargingSchedule Limits in amperes or watts, as periods that follow each other from a start.
ChargingSchedulePeriod A limit that holds from so many seconds into a schedule.
ChargingStation The make, model, serial number and firmware version of a station.
ClearChargingProfile Which charging profiles to remove. A profile must match all that is given.
ClearMonitoringResult Whether one monitor was removed.
Component A part of a station that has variables: a piece of hardware, or a controller.
ComponentVariable A component and perhaps one of its variables, as a filter for a report.
CompositeSchedule The limits over time that result from all profiles together.
ConsumptionCost The costs that apply from a certain level of consumption.
Cost One measure of cost in a sales tariff, such as a relative price or carbon dioxide.
DCChargingParameters What a vehicle wants from a DC charge, its bounds and its state of charge.
EVSE A place where one vehicle charges at a time, and perhaps one of its connectors.
EventData One thing that happened to a variable, with its time and its cause.
Firmware Where firmware is, when to fetch and install it, and its signature.
GetVariableData One variable to read.
GetVariableResult The value of one variable, or why it could not be read.
IdToken What identifies a driver: a card's number, a key code, a contract or an app's id.
IdTokenInfo The verdict on a token, with its group and how long it may be remembered.
LogParameters Where to upload a log, and which span of time it is to cover.
MessageContent A text for a driver, with its format and language.
MessageInfo A message for a display, and when and where to show it.
MeterValue All that a meter measured at one moment.
Modem The identifiers of the SIM card in a station's modem.
MonitoringData The monitors that are set on one variable.
NetworkConnectionProfile One way to reach a CSMS: its URL, the security profile and the network.
OCSPRequestData Names a certificate, and the service that knows whether it has been revoked.
RelativeTimeInterval A span in seconds, counted from the start of a schedule.
ReportData One variable in a report: its values, and what values it can take.
SalesTariff Prices over time, which a vehicle may plan its charge by.
SalesTariffEntry The price level and costs during one span of a sales tariff.
SampledValue One measured number. If nothing else is said, it is the import register in Wh.
SetMonitoringData One monitor to set on a variable.
SetMonitoringResult Whether one monitor was set, and its id.
SetVariableData One variable to change, and its new value as text.
SetVariableResult Whether one variable was changed.
SignedMeterValue A reading as the meter signed it, with what is needed to check the signature.
StatusInfo Why a request got its status: a code for programs, and a text for people.
Transaction Which charge an event belongs to, its state, and why it stopped.
UnitOfMeasure The unit of a sampled value, and a power of ten to multiply it by.
VPN How a station logs in to a virtual private network.
Variable The name of a setting or a measurement of a component.
VariableAttribute One value of a variable, and whether it can be written and is kept.
VariableCharacteristics The type, unit and allowed values of a variable.
VariableMonitoring A monitor: what makes it report a variable, and how severe that is.
""")

ENUMS = _table("""
APNAuthentication How a station proves its identity to a mobile network.
AttributeKind Which value of a variable is meant: the actual one, its target or a bound.
AuthorizationStatus Whether a token may charge and, if it may not, why.
AuthorizeCertificateStatus What the CSMS found when it checked a vehicle's contract certificate.
BootReason Why a station sends BootNotification.
CancelReservationStatus Whether there was such a reservation to cancel.
CertificateAction Whether a vehicle wants a new contract certificate or renews one.
CertificateSignedStatus Whether the station took the signed certificate.
CertificateSigningUse Whether a station's certificate is for the CSMS or for vehicles.
ChangeAvailabilityStatus Whether a change of availability is made, refused, or waits for a charge.
ChargingLimitSource Who set a limit: energy management, the grid, the operator or someone else.
ChargingProfileKind Whether a schedule starts at a fixed time, repeats, or starts with a charge.
ChargingProfilePurpose What a profile limits: the station, every charge or one charge.
ChargingProfileStatus Whether the station took a charging profile.
ChargingRateUnit The unit of a limit: amperes for each phase, or watts in all.
ChargingState Whether energy flows in a transaction and, if none does, which side holds it back.
ClearCacheStatus Whether the station emptied its cache of verdicts.
ClearChargingProfileStatus Whether any profile matched and was removed.
ClearMessageStatus Whether there was such a message on the display.
ClearMonitoringStatus Whether a monitor was removed.
ComponentCriterion A state that a component must be in to appear in a report.
ConnectorKind A type of plug. The prefix c means a fixed cable, and s a socket.
ConnectorStatus Whether a connector is free and, if it is not, why.
CostKind What a cost in a sales tariff measures.
CustomerInformationStatus Whether the station will report or erase a customer's data.
DataKind The type of a variable's value.
DataTransferStatus Whether the receiver knew and took a vendor's message.
DeleteCertificateStatus Whether a certificate was found and removed.
DisplayMessageStatus Whether the display took a message, or what about it is not supported.
EnergyTransferMode Whether a vehicle charges by DC, or by AC on one to three phases.
EventNotificationKind What made the station report an event: its firmware, or a monitor.
EventTrigger Whether an event marks an alarm, a change or the passing of time.
FirmwareStatus A stage of a firmware update, or the way in which it failed.
GenericDeviceModelStatus Whether a request about reports or monitors is taken, and has a result.
GenericStatus A plain yes or no to a request.
GetCertificateIdUse What an installed certificate is for.
GetCertificateStatus Whether the CSMS could look up a certificate's revocation.
GetChargingProfileStatus Whether any profile matches, so that a report follows.
GetDisplayMessagesStatus Whether any message matches, so that a report follows.
GetInstalledCertificateStatus Whether any installed certificate matches.
GetVariableStatus Whether a variable could be read and, if it could not, why.
HashAlgorithm The function that made the hashes which name a certificate.
IdTokenKind What sort of thing a token is, such as an RFID card or a key code.
InstallCertificateStatus Whether a root certificate was installed.
InstallCertificateUse Whose certificates a root certificate vouches for.
Iso15118EVCertificateStatus Whether the CSMS could answer a vehicle's request for a certificate.
Location Where a value was measured. If none is given, it is the outlet.
LogKind Which log to upload.
LogStatus Whether the station will upload a log, and whether that ends an earlier upload.
Measurand What a sampled value measures. If none is given, it is the import register.
MessageFormat How to read the content of a message for a display.
MessagePriority Whether a message takes turns with others on a display, or goes before them.
MessageState The state of the station in which a message is shown.
MessageTrigger The message that a station is asked to send.
MonitorKind What makes a monitor report: a bound, a change or an interval.
MonitoringBase Which set of built-in monitors is active.
MonitoringCriterion Which kinds of monitor a report is to hold.
Mutability Whether the CSMS may read a variable, write it, or both.
NotifyEVChargingNeedsStatus Whether the CSMS will send a profile for a vehicle's needs.
OCPPInterface The network port through which a station reaches a CSMS.
OCPPTransport How messages are carried. OCPP 2.0.1 has only JSON.
OCPPVersion The version of OCPP in a network profile. OCPP20 stands for 2.0.1.
OperationalStatus Whether something is to be in service.
Phase The wire that a value was measured on, or the two that it was measured between.
PublishFirmwareStatus A stage of a local controller's work to offer firmware.
ReadingContext Why a value was measured, such as the start of a charge or an interval.
Reason Why a transaction ended.
RecurrencyKind How often a recurring schedule starts again.
RegistrationStatus Whether the CSMS lets a station work, holds it for set-up, or turns it away.
ReportBase Which standard report is wanted: the settings, everything, or a summary.
RequestStartStopStatus Whether the station will try a remote start or stop. Its events tell more.
ReservationUpdateStatus Whether a reservation ran out, or the station had to drop it.
ReserveNowStatus Whether a reservation was made and, if it was not, why.
ResetKind Whether a reset ends the running charges or waits for them.
ResetStatus Whether a reset happens now, later or not at all.
SendLocalListStatus Whether the local list was changed.
SetMonitoringStatus Whether a monitor was set and, if it was not, why.
SetNetworkProfileStatus Whether a network profile was stored.
SetVariableStatus Whether a variable was changed, or will be after a reboot, or why not.
TransactionEventKind Whether an event opens a transaction, continues it or closes it.
TriggerMessageStatus Whether the station will send the message that was asked for.
TriggerReason What happened to make the station send a TransactionEvent.
UnlockStatus Whether a cable was released and, if it was not, why.
UnpublishFirmwareStatus Whether a local controller has stopped offering the firmware.
UpdateFirmwareStatus Whether the station takes on an update, and whether that ends an earlier one.
UpdateKind Whether a local list replaces the old one, or only changes some entries.
UploadLogStatus A stage of a log's upload, or the way in which it failed.
VPNKind The protocol of a virtual private network.
""")
